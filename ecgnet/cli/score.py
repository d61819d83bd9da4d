"""`score`."""

import json

from ecgnet.cli.main import Parser
from ecgnet.datasets.sources import open_datasets
from ecgnet.evaluation.ec57 import CONVENTIONS, ec57_report
from ecgnet.inference.model import load_model
from ecgnet.inference.scoring import score_records
from ecgnet.reports.tables import ec57_table


def score(arguments: list[str]) -> None:
    parser = Parser("score")
    parser.add_argument(
        "datasets", nargs="+", metavar="DATASET", help="a database such as svdb or mitdb:ds2, or a folder"
    )
    parser.add_argument("--model", help="an exported model (default: the shipped one)")
    parser.add_argument("--lead", help="the lead to use")
    meanings = "; ".join(f"{name}: {meaning}" for name, (*_, meaning) in CONVENTIONS.items())
    parser.add_argument("--convention", choices=CONVENTIONS, default="papers", help=meanings)
    parser.add_argument("--reference-beats", action="store_true", help="label the annotated beats instead of detecting")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    options = parser.parse_args(arguments)
    model, sources = load_model(options.model), open_datasets(options.datasets)
    matrices = score_records(model, sources, options.convention, options.lead, options.reference_beats)
    report = ec57_report(matrices, options.convention)
    if options.json:
        print(json.dumps(report, indent=1))
        return
    print(ec57_table(report))
    beats = "reference" if options.reference_beats else "detected"
    print(
        f"\nEC57 on {', '.join(options.datasets)}, in percent, with {beats} beats: "
        f"{CONVENTIONS[options.convention][2]}."
    )
