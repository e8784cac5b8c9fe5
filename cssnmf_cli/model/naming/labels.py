"""What a library's names say: which of its spectra are samples of one material."""

import re
from collections import Counter
from collections.abc import Sequence

# The code of a sample mixes letters and digits, as in `Kaolinite KGa-1 (wxyl)`.
_CODED = re.compile(r"(.*?[^\W\d_]{3}\S*)\s+(?=\S*\d)(?=\S*[^\W\d_])\S+.*")
# A count, as in `asphalt 2`. Longer numbers are part of a name, as in `Alexa 488`.
_COUNTED = re.compile(r"(.*[^\W\d_]{3}\)?)[\s_#-]*\d\d?")
_NO_MATERIAL = re.compile(
    r"(?i)spectr\w*|sample|library|endmember|known|class|material|component|roi|point|target"
)
_LEAST_SHARED_LETTERS = 5


def levels_of(names: Sequence[str]) -> list[list[str]]:
    """Each spectrum's label at ever wider levels: its own name, and that of its material.

    A sample's code tells a reader nothing, so a name with one starts as its material's.
    """
    matches = [(_CODED.fullmatch(name), _COUNTED.fullmatch(name)) for name in names]
    stems = [found[1] if (found := coded or counted) else "" for coded, counted in matches]
    sizes, own, wider = Counter(stems), [], []
    for name, stem, (coded, _) in zip(names, stems, matches, strict=True):
        # What most of a library shares, as `Paint` in `Paint R12`, tells none of it apart.
        is_material = stem and 2 * sizes[stem] <= len(names) and not _NO_MATERIAL.fullmatch(stem)
        wider.append(stem if is_material else name)
        own.append(wider[-1] if coded else name)
    return [own, wider]


def are_related(one: str, other: str) -> bool:
    """Whether one is a mixture or a variety of the other, as `Kaolin/Smect` is of `Kaolinite`."""
    parts = [re.split(r"[+/=]|_(?=[a-z]{2}$)", name.casefold()) for name in (one, other)]
    return max(map(len, parts)) > 1 and any(
        min(len(a), len(b)) >= _LEAST_SHARED_LETTERS and (a.startswith(b) or b.startswith(a))
        for a in parts[0]
        for b in parts[1]
    )
