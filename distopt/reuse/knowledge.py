"""`known`: the evaluations that a trial starts from.

They are part of the trial's id, and a copy of them is stored. So a resumed trial, or one with a
larger budget, starts from the same evaluations, however many have been stored since.
"""

import hashlib
from dataclasses import dataclass, field

import pyarrow as pa

from distopt.experiment.entries.problem_choice import ProblemChoice
from distopt.experiment.plan import Knowledge, Pairing
from distopt.outcomes.evaluation import answer
from distopt.reuse.applying import Region, applying
from distopt.reuse.past import Past
from distopt.reuse.sheet import read_known
from distopt.store import evaluations, known


@dataclass
class KnowledgeSource:
    """For one launch."""

    past: Past
    notes: list[str]
    functions: dict[str, str]
    """The id of the function of each problem in the plan, by the problem's label."""
    tables: dict[str, pa.Table] = field(default_factory=dict)
    """The rows of each knowledge in the plan, by its id."""
    _present: dict[str, Knowledge | None] = field(default_factory=dict)

    def of(self, pairing: Pairing) -> Knowledge | None:
        if not pairing.problem.spec.known:
            return None
        if pairing.problem.known_file:
            return self._as_it_is_now(pairing)
        frozen = self.past.history.knowledge
        if (earlier := frozen.get(pairing.search_key)) == "":
            return None
        if earlier and (table := self._stored(earlier)) is not None:
            return Knowledge(earlier, len(table))
        if earlier:
            self.notes.append(
                f"{pairing.label} on {pairing.problem_label} started from the evaluations in "
                f"{known.path(self.past.folder, earlier)}, but that file is missing or damaged. A "
                "new trial will start from all stored evaluations."
            )
        knowledge = self._as_it_is_now(pairing)
        frozen[pairing.search_key] = knowledge.id if knowledge else ""
        return knowledge

    def _stored(self, knowledge_id: str) -> pa.Table | None:
        if knowledge_id not in self.tables:
            if (table := known.read(self.past.folder, knowledge_id)) is None:
                return None
            self.tables[knowledge_id] = table
        return self.tables[knowledge_id]

    def _as_it_is_now(self, pairing: Pairing) -> Knowledge | None:
        problem, label = pairing.problem, pairing.problem_label
        if label not in self._present:
            others = [other for other, own in self.functions.items() if own != problem.function_id]
            table = (
                evaluations.table_of(read_known(problem, label, self.notes, others))
                if problem.known_file
                else self._stored_results(problem)
            )
            self._present[label] = self._entered(table) if len(table) else None
        return self._present[label]

    def _stored_results(self, problem: ProblemChoice) -> pa.Table:
        """One for each point, in an order that does not depend on which worker was faster."""
        past, judge, places = self.past, problem.spec.judge(), dict[bytes, int]()
        values = evaluations.having(past.results, "kind", ["value"])
        table = applying(values, past.history, problem.function_id, Region.of(problem.stored()))
        for place, row in enumerate(evaluations.rows_of(table)):
            if judge.successful(row):
                places.setdefault(row.x.tobytes(), place)
        return table.take(pa.array([places[point] for point in sorted(places)], pa.int64()))

    def _entered(self, table: pa.Table) -> Knowledge:
        digest = hashlib.blake2b(digest_size=10)
        for row in evaluations.rows_of(table):
            digest.update(row.x.tobytes() + answer(row))
        self.tables[digest.hexdigest()] = table
        return Knowledge(digest.hexdigest(), len(table))
