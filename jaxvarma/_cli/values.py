"""The values that flags take. Each function reads one, or says what is wrong with it."""

import argparse
import csv

# Stands for a value left out. No argument of a process can hold it.
BARE = "\0"


def order(text: str) -> tuple[int, int]:
    try:
        p, q = map(int, [*text.split(","), "0"] if "," not in text else text.split(","))
    except ValueError:
        message = f"{text!r} is not an order. Write P,Q as in 3,1, or P alone for a VAR."
        raise argparse.ArgumentTypeError(message) from None
    if min(p, q) < 0:
        raise argparse.ArgumentTypeError(f"the order {text} is negative: lags count from 0 up.")
    return p, q


def names(text: str) -> list[str]:
    """Split at commas, except within double quotes."""
    return [name.strip() for name in next(csv.reader([" ".join(text.splitlines())]))]


def count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up.")
    return int(text)


def probability(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1: 0.1 gives 90% intervals.")


def names_or_all(text: str) -> list[str] | bool:
    """Names, or True for a flag given alone."""
    return text == BARE or names(text)


def count_or_true(text: str) -> int:
    """A count, or True for a flag given alone."""
    return text == BARE or count(text)


def rank(text: str) -> int:
    """A count from 0 up."""
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up.")
    return int(text)


def rank_or_true(text: str) -> int:
    """A rank, or True for a flag given alone."""
    return text == BARE or rank(text)


def number_or_true(text: str) -> float:
    """A number, or True for a flag given alone."""
    try:
        return text == BARE or float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number.") from None


def span(text: str) -> tuple[str | None, str | None]:
    """DATE, or FROM..TO with either end left open."""
    first, dots, last = (part.strip() or None for part in text.partition(".."))
    return first, last if dots else first
