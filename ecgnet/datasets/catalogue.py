"""The PhysioNet databases that are known by name."""

from dataclasses import dataclass, field

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split()  # noqa: SIM905
DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split()  # noqa: SIM905
PACED = ["102", "104", "107", "217"]


@dataclass(frozen=True)
class Database:
    """`subjects` maps a record to the person it came from, where that is not the record's own name."""

    title: str
    credit: str
    records: int
    url: str
    subjects: dict[str, str] = field(default_factory=dict)
    subsets: dict[str, list[str]] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)


def _physionet(name: str) -> str:
    return f"https://physionet.org/files/{name}/1.0.0/"


DATABASES = {
    "mitdb": Database(
        "MIT-BIH Arrhythmia Database",
        "Moody and Mark, 2001",
        48,
        _physionet("mitdb"),
        subjects={"202": "mitdb-201"},
        subsets={"ds1": DS1, "ds2": DS2, "paced": PACED},
        left_out=PACED,  # as ANSI/AAMI EC57 advises
    ),
    "svdb": Database("MIT-BIH Supraventricular Arrhythmia Database", "Greenwald, 1990", 78, _physionet("svdb")),
    "incartdb": Database("St Petersburg INCART 12-lead Arrhythmia Database", "INCART", 75, _physionet("incartdb")),
    "nstdb": Database(
        "MIT-BIH Noise Stress Test Database",
        "Moody, Muldrow and Mark, 1984",
        15,
        _physionet("nstdb"),
        # These are two MIT-BIH records with noise added.
        subjects={
            f"{record}e{level}": f"mitdb-{record}"
            for record in (118, 119)
            for level in ("24", "18", "12", "06", "00", "_6")
        },
    ),
}
