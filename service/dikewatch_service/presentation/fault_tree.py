"""The fault tree as nested lists, which STYLE draws from left to right. Text wraps, and it prints."""

from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from dikewatch_models.reliability.tree import Tree
from dikewatch_service.presentation.language import Language
from dikewatch_service.presentation.markup import tag

_MOST_NODES = 150
STYLE = """
.tree { overflow-x: auto; font-size: .93rem; }
.tree ul, .tree li { list-style: none; margin: 0 !important; padding: 0; }
.tree li { display: flex; align-items: center; position: relative; padding: 3px 0 3px 22px !important; }
.tree > ul > li { padding-left: 0 !important; }
.tree li li::before, .tree li li::after { content: ""; position: absolute; left: 0; border: 0 solid #8795a1; }
.tree li li::before { top: 50%; width: 22px; border-top-width: 1px; }
.tree li li::after { top: 0; bottom: 0; border-left-width: 1px; }
.tree li li:first-child::after { top: 50%; }
.tree li li:last-child::after { bottom: 50%; }
.tree .node { flex: none; width: 13.5rem; padding: 4px 10px; border: 1px solid #8795a1; border-radius: 4px;
  background: #fff; line-height: 1.3; overflow-wrap: anywhere; }
.tree .node b, .tree .node i { display: block; }
.tree .node.inner { border-radius: 14px; background: #f4f6f8; width: 11.5rem; }
.tree .node.governs { border: 2px solid #1f5f8b; background: #eaf2f8; }
.tree .node.absent { border-style: dashed; color: #55616c; }
.tree .gate { flex: none; padding: 0 14px;
  background: linear-gradient(#8795a1, #8795a1) center / 100% 1px no-repeat; }
.tree .gate span { display: block; padding: 2px 9px; border-radius: 3px 14px 14px 3px; background: #1c2833;
  color: #fff; font-size: .8rem; font-weight: 600; }
@media (max-width: 640px) {
  .tree li { display: block; }
  .tree .node, .tree .node.inner { width: auto; }
  .tree .gate { display: inline-block; padding: 3px 0 0; background: none; }
  .tree li ul { margin-left: 12px !important; }
  .tree li li::before { top: 18px; }
  .tree li li:first-child::after { top: 0; }
  .tree li li:last-child::after { bottom: calc(100% - 18px); }
}
"""


def fault_tree(t: Language, tree: Tree | None, result: Mapping[str, Any], *, title: str = "") -> Markup:
    """Draw a result's `branches`, with the gates below them where the tree has a branch of that name.

    Only the top and its branches have a probability: the events below share variables, and are not sampled alone.
    """
    known, left = tree.branches if tree else {}, iter(range(_MOST_NODES))

    def below(node: Tree | None) -> list[Markup]:
        if node is None or not node.inputs:
            return []
        if next(left, None) is None:
            return [tag("div.gate", tag("span", "…"))]
        children = [
            tag("li", tag("div.node.inner", t.name(each.name)) if each.name else None, below(each))
            for each in node.inputs
        ]
        return [_gate(t, node), tag("ul", children)]

    def label(name: str) -> str:
        return t("Combination") if name in known and not known[name].name else t.name(name)

    rows = []
    for name, branch in sorted(result["branches"].items(), key=lambda each: -each[1]["pf_annual"]):
        governs = name == result["governing_branch"] and len(result["branches"]) > 1
        figure = tag("b", t("{chance} per year", chance=t.one_in(branch["pf_annual"])))
        box = tag("div.node" + ".governs" * governs, label(name), figure, tag("i", t("governs")) if governs else None)
        rows.append(tag("li", box, below(known.get(name))))
    rows += [
        tag("li", tag("div.node.absent", label(name), tag("i", t("not assessed"))))
        for name, node in known.items()
        if node.name and name not in result["branches"] and result["not_assessed"]
    ]
    chance = t.one_in(result["pf_annual"], bound=result["is_upper_bound"])
    top = tag("div.node", title or t("Failure"), tag("b", t("{chance} per year", chance=chance)))
    gate = _gate(t, Tree("or")) if len(rows) > 1 else tag("div.gate")
    return tag("div.tree", tag("ul", tag("li", top, gate, tag("ul", rows))))


def _gate(t: Language, node: Tree) -> Markup:
    words = {"or": t("OR"), "and": t("AND"), "not": t("NOT"), "xor": "XOR"}
    return tag("div.gate", tag("span", words.get(node.kind) or t("at least {count}", count=node.needed)))
