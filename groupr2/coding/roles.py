"""The columns that a request names, each in one role. Sizes and offsets may also predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from groupr2.coding.terms.declared import ordered_terms, raw_pointers
from groupr2.errors import InvalidInput, pointer, quoted
from groupr2.schemas.family import FamilyOptions
from groupr2.schemas.grouping import GroupingOptions
from groupr2.schemas.table import CodingOptions
from groupr2.schemas.terms import TermSpec, VaryingSpec
from groupr2.stats.families import FAMILIES

_AUTOMATIC = "in auto_groups"


@dataclass(frozen=True)
class Roles:
    response: str | None
    # Each predictor's or term's group, in the design's order; None for a control.
    predictors: dict[str, str | None]
    # Where the request names each column of the table.
    pointers: dict[str, str]
    options: CodingOptions
    family: FamilyOptions
    grouping: GroupingOptions
    # All the groups in order, and for a predictor that is in several, those after its first.
    groups: list[str]
    further_groups: dict[str, list[str]]
    # Each after those that it is made of.
    terms: dict[str, TermSpec]
    # The columns of trials, exposure, status, offset and weights, each with its field.
    beside: dict[str, str]

    def parts(self, name: str) -> int:
        """How many times a predictor's or term's columns stand in the design."""
        return (name in self.predictors) + len(self.further_groups.get(name, ()))


def assign_roles(
    groups: Mapping[str, Sequence[str]],
    options: CodingOptions,
    response: str | None = None,
    controls: Sequence[str] = (),
) -> Roles:
    """`options` that have no family are a Gaussian's."""
    family = options if isinstance(options, FamilyOptions) else FamilyOptions()
    family.check_family()
    grouping = options if isinstance(options, GroupingOptions) else GroupingOptions()
    mentions: list[tuple[str, str, str, str | None]] = []
    if response is not None:
        mentions.append((response, "/response", "the response", None))
    faults = []
    for group, members in groups.items():
        if not members:
            detail = f"Group {quoted(group)} is empty. Give it a column, or remove it."
            faults.append((pointer("groups", group), detail))
        role = f"in group {quoted(group)}"
        mentions += [(n, pointer("groups", group, i), role, group) for i, n in enumerate(members)]
    for i, name in enumerate(grouping.auto_groups.columns if grouping.auto_groups else ()):
        at = pointer("auto_groups", "columns", i)
        mentions.append((name, at, _AUTOMATIC, name))
        if name in groups:
            faults.append((at, f"A group is already called {quoted(name)}. Rename that group."))
    names = list(dict.fromkeys(group for *_, group in mentions if group is not None))
    if not names and response is not None and not faults:
        faults.append(
            ("/groups", "Give at least 1 group in groups, or list columns in auto_groups.")
        )
    mentions += [(n, pointer("controls", i), "a control", None) for i, n in enumerate(controls)]

    first_role: dict[str, str] = {}
    predictors: dict[str, str | None] = {}
    further: dict[str, list[str]] = {}
    for name, at, role, owner in mentions:
        if name not in first_role:
            first_role[name] = role
            predictors |= {} if name == response else {name: owner}
            continue
        # Mentions come group by group, so only the latest can be in this one.
        latest = further[name][-1] if name in further else predictors.get(name)
        shared = latest and owner != latest and _AUTOMATIC not in (role, first_role[name])
        if owner and shared and grouping.overlap:
            further.setdefault(name, []).append(owner)
        else:
            could = owner and shared and isinstance(options, GroupingOptions)
            remedy = "Keep one, or set overlap." if could else "Keep one."
            faults.append(
                (at, f"Column {quoted(name)} is {first_role[name]} and again {role}. {remedy}")
            )

    fields = {field: getattr(family, field) for field in ("trials", "exposure", "status", "offset")}
    fields["weights"] = options.weights and options.weights.column
    beside = {name: field for field, name in fields.items() if name}
    terms = ordered_terms(options, predictors, response, beside)
    faults += [
        (pointer("terms", name), f"The varying term {quoted(name)} {fault}")
        for name, spec in terms.items()
        for fault, found in (
            ("takes a share of R², and cannot be a control. Put it in a group.", name in controls),
            ("is in several groups. Keep it in one.", name in further),
        )
        if found and isinstance(spec, VaryingSpec)
    ]
    read = raw_pointers(terms)
    used = {*predictors, *read} - {response}
    declared = [(name, pointer("categorical", i)) for i, name in enumerate(options.categorical)]
    declared += [(name, pointer("reference_levels", name)) for name in options.reference_levels]
    faults += [
        (at, f"Column {quoted(name)} is in no group and is no control. Add it, or remove it here.")
        for name, at in declared
        if name not in used
    ]
    pointers = {name: at for name, at, _, _ in mentions if name not in terms}
    pointers |= {name: at for name, at in read.items() if name not in pointers}
    for field, name in ((field, name) for field, name in fields.items() if name):
        at = pointer("weights", "column") if field == "weights" else pointer(field)
        pointers.setdefault(name, at)
        both = f"Column {quoted(name)} is the {field} and also"
        counts_rows = field == "weights" and options.weights and options.weights.kind == "frequency"
        if name == response:
            faults.append((at, f"{both} the response. Give each its own column."))
        elif name in used and (field == "status" or counts_rows):
            faults.append((at, f"{both} a predictor, which it cannot be. Remove the predictor."))
        elif name in options.categorical and name in used:
            remedy = "Copy it under another name to use it as categories."
            faults.append((at, f"{both} categorical. {remedy}"))
    precise = options.weights and options.weights.kind == "precision"
    if precise and not FAMILIES[family.family].takes_precision:
        detail = (
            f"The family {family.family} has no variance of its own for a precision to divide. Use "
            "frequency or sampling weights, or trials or an exposure if the family has them."
        )
        faults.append(("/weights/kind", detail))
    if faults:
        raise InvalidInput(faults)
    return Roles(
        response, predictors, pointers, options, family, grouping, names, further, terms, beside
    )
