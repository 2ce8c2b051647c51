function sortKey(cell, isWord) {
  if (isWord) return cell.textContent;
  return "value" in cell.dataset ? Number(cell.dataset.value.replace("inf", "Infinity")) : null;
}

function sortBy(heading, body) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const isWord = heading.classList.contains("word");
  const collator = new Intl.Collator(undefined, { numeric: true });
  const rows = [...body.rows].map((row) => [sortKey(row.cells[heading.cellIndex], isWord), row]);
  rows.sort(([a], [b]) => {
    // Empty cells go last in either direction.
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (isWord ? collator.compare(a, b) : (a > b) - (a < b));
  });
  body.append(...rows.map(([, row]) => row));
}

function filterBy(query, body) {
  const words = query.toLowerCase().split(/\s+/);
  for (const row of body.rows) {
    const cells = [...row.querySelectorAll(".word:not(.note)")];
    const text = cells.map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.hidden = !words.every((word) => text.includes(word));
  }
}

for (const section of document.querySelectorAll(".table")) {
  const body = section.querySelector("tbody");
  for (const heading of section.querySelectorAll("th")) {
    heading.addEventListener("click", () => sortBy(heading, body));
  }
  section.querySelector("input")?.addEventListener("input", (event) => filterBy(event.target.value, body));
}
