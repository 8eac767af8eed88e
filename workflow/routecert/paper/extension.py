"""What the paper's evidence adds to the configuration. The Snakefile reads this: keep it light."""

from pydantic import Field

from routecert.data.formats.registry import Format
from routecert.paper.ptbxl.settings import PtbxlSettings
from routecert.paper.settings import ComparisonSettings

FORMATS = {"ptbxl": Format("routecert.paper.ptbxl.records.reading", "folder", own_rules=True)}

STUDY_FIELDS = {
    "comparison": (ComparisonSettings, Field(ComparisonSettings(), description="The comparisons.")),
    "ptbxl": (PtbxlSettings, Field(PtbxlSettings(), description="The ECG study.")),
}
