"""The page on which a dock's objects are outlined, in Chromium."""

import html
import re
import shlex
import shutil

from test_report import NAME, browse, folder, pixels  # noqa: F401

HAND = """<script>
function point(type, metres) {
  const [u, v] = toPixels(metres), box = canvas.getBoundingClientRect();
  canvas.dispatchEvent(new PointerEvent(type, {clientX: box.left + 1 + u, clientY: box.top + 1 + v, bubbles: true}));
}
function rename(text) { element("name").value = text; element("name").dispatchEvent(new Event("input")); }
function click(metres) { point("pointerdown", metres); point("pointerup", metres); }
canvas.dispatchEvent(new WheelEvent("wheel", {deltaY: -100, clientX: 700, clientY: 500}));
rename("it's $(a) <b>");
point("pointerdown", [4.6, 0.1]); point("pointermove", [3.4, 1]); point("pointerup", [3.4, 1]);
element("another").click();
rename("-small");
[[3.6, -0.2], [4.6, -0.2], [4.6, -1], [0, 0]].forEach(click);
element("undo").click();
click([3.6, -1]);
element("copy").click();
document.body.insertAdjacentHTML("beforeend", "<dt>option</dt><dd></dd>");
document.querySelector("dd").textContent = getSelection().toString();
</script></body>"""


def test_what_is_drawn_becomes_options_that_teach_those_objects(cairn, yard, folder):  # noqa: F811
    teach = ["dock", "teach", "--bag", shutil.copy(yard / "yard.mcap", folder / NAME), "--to", 10]
    assert "table.html" in cairn(*teach, "--out", folder / "table.dock").stderr
    assert not (folder / "table.dock").exists()
    page = folder / "table.html"
    assert not re.search(r"https?:", page.read_text())
    page.write_text(page.read_text().replace("</body>", HAND))
    labels, picture = browse(page)
    assert html.unescape(labels["title"]) == f"Cairn: {NAME}"
    assert min(pixels(picture, colour) for colour in ([213, 94, 0], [0, 114, 178], [50, 56, 63])) > 300
    options = shlex.split(html.unescape(labels["option"]))
    assert options[:2] == ["--object", "it's $(a) <b>=3.40,0.10,4.60,1.00"]
    taught = cairn(*teach, *options, "--out", folder / "table.dock").stdout
    centres = {name: float(y) for name, y in re.findall(r"object '(.*)': \d+ points around \S+ (\S+)", taught)}
    assert 0.3 < centres["it's $(a) <b>"] < 0.8 and -0.75 < centres["-small"] < -0.45
