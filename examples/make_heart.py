"""Write heart.csv from the folder that holds UCI's four files named processed.*.data."""

import sys
from pathlib import Path

HEADER = "age,sex,cp,trestbps,chol,fbs,restecg,thalach,exang,oldpeak,slope,ca,thal,site,disease"
CHOLESTEROL = 4

rows = []
for site in ("cleveland", "hungarian", "switzerland", "va"):
    for line in Path(sys.argv[1], f"processed.{site}.data").read_text().split():
        *cells, vessels = ["" if cell == "?" else f"{float(cell):g}" for cell in line.split(",")]
        # A cholesterol of 0 was not measured.
        cells[CHOLESTEROL] = "" if cells[CHOLESTEROL] == "0" else cells[CHOLESTEROL]
        rows.append(",".join([*cells, site, str(int(vessels != "0"))]))
Path("heart.csv").write_text("\n".join([HEADER, *rows]) + "\n")
