"""What an edit is asked to do, checked before any work. This module loads no numerical library."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Self

from cssnmf_cli.errors import InputError

#: A material, by its number from 1 or by its name.
Material = int | str


@dataclass(frozen=True)
class Plan:
    """Edits to the materials called `names`, which are counted from 0 here.

    Attributes
    ----------
    groups
        For each material of the new result, the old ones that it is made of.
    renamed
        The new name of the group that holds an old material.
    """

    names: tuple[str, ...]
    groups: tuple[tuple[int, ...], ...]
    renamed: Mapping[int, str]

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        merge: Iterable[Iterable[Material]],
        drop: Iterable[Material],
        rename: Iterable[tuple[Material, str]],
        has_library: bool = False,
    ) -> Self:
        """Raises InputError for a material that is not there, and for edits that contradict."""
        merge = list(merge)
        if isinstance(drop, int | str) or any(isinstance(each, int | str) for each in merge):
            raise InputError("give lists of materials, such as merge=[(1, 3)] and drop=[2].")
        dropped = {index_of(each, names) for each in drop}
        groups = [{index} for index in range(len(names)) if index not in dropped]

        def kept(material: Material, how: str) -> int:
            if (index := index_of(material, names)) in dropped:
                raise InputError(f"`{names[index]}` cannot be both dropped and {how}.")
            return index

        for members in merge:
            wanted = {kept(each, "merged") for each in members}
            if len(wanted) < 2:
                raise InputError("--merge needs two or more different materials, such as 1,3.")
            joined = set().union(*(group for group in groups if group & wanted))
            groups = [group for group in groups if not group & wanted] + [joined]
        if not groups:
            raise InputError("every material is dropped: keep at least one.")

        ordered = tuple(sorted(tuple(sorted(group)) for group in groups))
        first = {index: group[0] for group in ordered for index in group}
        renamed: dict[int, str] = {}
        for material, text in rename:
            index, name = first[kept(material, "renamed")], " ".join(str(text).split())
            if not name or not name.isprintable():
                raise InputError(f"{text!r} cannot be a material's name.")
            if renamed.setdefault(index, name) != name:
                raise InputError(f"one material cannot be both `{renamed[index]}` and `{name}`.")
        if len(groups) == len(names) and not renamed and not has_library:
            raise InputError("there is nothing to do: give --merge, --drop, --rename or --library.")
        plan = cls(tuple(names), ordered, renamed)
        plan._require_distinct_names()
        return plan

    @property
    def dropped(self) -> list[int]:
        return sorted(set(range(len(self.names))).difference(*self.groups))

    def name_of(self, group: Sequence[int]) -> str:
        """What a group is called: as asked, or else after its members."""
        return self.renamed.get(group[0]) or " + ".join(self.names[index] for index in group)

    def arguments(self) -> list[str]:
        """The command-line arguments that give this plan."""
        merged = (",".join(str(index + 1) for index in g) for g in self.groups if len(g) > 1)
        return [
            *(word for group in merged for word in ("--merge", group)),
            *(word for index in self.dropped for word in ("--drop", str(index + 1))),
            *(word for i, name in self.renamed.items() for word in ("--rename", f"{i + 1}={name}")),
        ]

    def _require_distinct_names(self) -> None:
        seen: dict[str, int] = {}
        for group in self.groups:
            name = self.name_of(group)
            if (other := seen.setdefault(name.casefold(), group[0])) != group[0]:
                raise InputError(
                    f"two materials would be called `{name}`. "
                    f"If they are one, give --merge {other + 1},{group[0] + 1}."
                )


def index_of(material: Material, names: Sequence[str]) -> int:
    """The 0-based index of a material. A number means its place, whatever the names are."""
    text = str(material).strip()
    if isinstance(material, Integral) or text.isdecimal():
        if 1 <= int(text) <= len(names):
            return int(text) - 1
        text = "" if isinstance(material, Integral) else text
    folded = [name.casefold() for name in names]
    if text.casefold() in folded:
        return folded.index(text.casefold())
    listed = ", ".join(f"{number} `{name}`" for number, name in enumerate(names[:12], 1))
    raise InputError(
        f"there is no material `{material}`. It has {listed}{' ...' * (len(names) > 12)}."
    )


def split_materials(text: str, names: Sequence[str]) -> list[str]:
    """The materials in `1,3` or `grass,trees`. A name may hold commas itself."""
    words, known, found = text.split(","), {name.casefold() for name in names}, []
    while words:
        spans = (",".join(words[:count]).strip() for count in range(len(words), 1, -1))
        whole = next((span for span in spans if span.casefold() in known), words[0])
        found.append(whole)
        words = words[whole.count(",") + 1 :]
    return found


def split_renaming(text: str, names: Sequence[str]) -> tuple[str, str]:
    """The material and its new name in `2=Wet sand`. Either may hold an equals sign itself."""
    parts, known = text.split("="), {name.casefold() for name in names}
    if len(parts) < 2:
        raise InputError(
            f'--rename takes a material and its new name, as "2=Wet sand", not {text!r}.'
        )
    splits = [("=".join(parts[:at]), "=".join(parts[at:])) for at in range(1, len(parts))]
    return next((each for each in splits[::-1] if each[0].strip().casefold() in known), splits[0])
