from pathlib import Path

CENTRE = float(Path("centre.txt").read_text())
