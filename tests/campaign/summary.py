"""The campaign's tables and its verdict."""

from collections import Counter

from tests.campaign.judging import CRASHED, RIGHT, UNDECIDED, WRONG

MOST_UNDECIDED = 0.01
_OUTCOMES = (RIGHT, UNDECIDED, WRONG, CRASHED)


def is_failure(record):
    return record["outcome"] in (WRONG, CRASHED) or bool(record["audit"])


def has_passed(records):
    undecided = sum(record["outcome"] == UNDECIDED for record in records)
    return not any(map(is_failure, records)) and undecided <= MOST_UNDECIDED * len(records)


def _line(name, cells):
    return f"{name:<14}" + "".join(f"{cell:>11}" for cell in cells)


def _row(name, records):
    counts = Counter(record["outcome"] for record in records)
    audits = sum(bool(record["audit"]) for record in records)
    seconds = sum(record["seconds"] for record in records)
    return _line(name, [len(records), *(counts[each] for each in _OUTCOMES), audits, f"{seconds:.1f}"])


def reason_line(record):
    audit = f" [{record['audit']}]" if record["audit"] else ""
    text = f"{record['number']} ({record['family']}, {record['variant']}) {record['outcome']}"
    return " ".join(f"{text}. {record['reason']}{audit}".split())


def summary(records):
    records, lines = sorted(records, key=lambda record: record["number"]), []
    for key in ("family", "variant"):
        lines.append(_line(key, ["games", *_OUTCOMES, "audit", "CPU s"]))
        for name in dict.fromkeys(record[key] for record in records):
            lines.append(_row(name, [record for record in records if record[key] == name]))
        lines += [_row("all", records), ""]
    undecided = [record for record in records if record["outcome"] == UNDECIDED]
    lines += [reason_line(record) for record in undecided if not is_failure(record)]
    lines += map(reason_line, filter(is_failure, records))
    wrong = sum(record["outcome"] in (WRONG, CRASHED) for record in records)
    lines.append(
        f"{'Passed' if has_passed(records) else 'Failed'}: {wrong:,} wrong in {len(records):,} games, "
        f"{len(undecided) / len(records):.2%} undecided, "
        f"and the audit stepped in {sum(bool(record['audit']) for record in records):,} times."
    )
    return "\n".join(lines)
