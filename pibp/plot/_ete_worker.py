"""A script that draws trees with ete3: a JSON request in, a base64 PNG out, one a line.

It has a process to itself because Qt, when it cannot start, aborts the process it is in.
"""

import base64
import json
import sys
import tempfile
from pathlib import Path
from typing import Any


def render(request: dict[str, Any]) -> bytes:
    """The branches, with each leaf's row of coloured cells beside it. All sizes are in pixels."""
    from ete3 import Tree
    from ete3.treeview import NodeStyle, RectFace, TreeStyle

    pen = NodeStyle(size=0)  # a node of any size would add to the length of its branch
    pen["hz_line_width"] = pen["vt_line_width"] = request["line"]
    pen["hz_line_color"] = pen["vt_line_color"] = request["ink"]
    nodes = [Tree(dist=0.0)]
    for parent, length in zip(request["parent"][1:], request["length"][1:], strict=True):
        nodes.append(nodes[parent].add_child(dist=length))
    for node in nodes:
        node.set_style(pen)

    border = request["border"]
    width, height = request["column"] - 2 * border, request["row"] - 2 * border
    for leaf, colors in zip(nodes[0].iter_leaves(), request["cells"], strict=True):
        for k, color in enumerate(colors):
            cell = RectFace(width, height, None, color)
            cell.margin_top = cell.margin_bottom = cell.margin_right = border
            cell.margin_left = border + (request["gap"] if k == 0 else 0)
            leaf.add_face(cell, k, position="aligned")

    layout = TreeStyle()
    layout.show_leaf_name = layout.show_scale = False
    layout.complete_branch_lines_when_necessary = False
    layout.scale = request["depth"]
    layout.min_leaf_separation = request["row"]
    layout.margin_left = layout.margin_right = request["margin"]
    layout.margin_top = layout.margin_bottom = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree.png")
        nodes[0].render(str(path), tree_style=layout, layout=lambda node: None)
        return path.read_bytes()


if __name__ == "__main__":
    replies, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        print("png", base64.b64encode(render(json.loads(line))).decode(), file=replies, flush=True)
