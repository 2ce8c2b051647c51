"""The names that IOHprofiler gives to the functions of BBOB."""

_NAMES = """Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid
    Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers
    RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel Gallagher101
    Gallagher21 Katsuura LunacekBiRastrigin"""
BBOB_NAMES = dict(enumerate(_NAMES.split(), start=1))
