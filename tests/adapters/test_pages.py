import html
import json
import os
import re
from dataclasses import dataclass
from html.parser import HTMLParser

import pytest

from support import ROOT, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
ODD_NAME = "<b>$\\frac{&amp;}$</b>" + "x" * 80


@dataclass
class Contents(HTMLParser):
    page: str

    def __post_init__(self):
        super().__init__()
        self.tags, self.links, self.rows, self.in_cell = set(), [], [], False
        self.feed(self.page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]
        self.in_cell = tag == "td"
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, text):
        if self.in_cell:
            self.rows[-1].append(text)


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    table = (EXAMPLES / "decoy_hits.tsv").read_text() + f"{ODD_NAME}\tt\t1e-170\n" + f"{ODD_NAME}\tu\t0\n"
    run_skerry(
        "audit", "-", "--queries", 500, "--fit", folder / "fix.json", "-o", folder / "audit.html", stdin=table
    )
    report = (EXAMPLES / "hits.xml").read_text()
    report = re.sub("(?<=<Iteration_query-def>)[^<]*", lambda _: html.escape(ODD_NAME), report)
    options = ["--db-residues", 10**12, "--table", folder / "table.tsv", "--html", folder / "rewrite.html"]
    run_skerry("rewrite", "-", *options, "--plot", folder / "plot.png", stdin=report)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", ["audit.html", "rewrite.html"])
def test_a_page_stands_alone_and_keeps_names_as_text(pages, name):
    contents = Contents((pages / name).read_text(encoding="utf-8"))
    assert "svg" in contents.tags
    assert not contents.tags & {"b", "script", "link", "img"}
    assert all(link.startswith("#") for link in contents.links)
    assert any(row[:1] == [ODD_NAME] for row in contents.rows)


@pytest.mark.parametrize("name", ["audit.html", "rewrite.html"])
def test_a_page_names_its_input_repeats_no_heading_and_ends_in_a_next_step(pages, name):
    page = (pages / name).read_text(encoding="utf-8")
    assert "<dt>Report</dt><dd>standard input</dd>" in page
    assert "<dt>Seed</dt><dd>1</dd>" in page
    for head in re.findall("<thead>.*?</thead>", page):
        headings = re.findall("<th[ >].*?</th>", head)
        assert len(set(headings)) == len(headings) > 1
    assert re.findall("<h2>(.*?)</h2>", page)[-1] == "What to do next"


def test_the_page_and_the_json_give_one_sentence_with_the_settings_of_the_run(tmp_path):
    sequences = ["--query", EXAMPLES / "queries.fa", "--db", EXAMPLES / "proteins.fa"]
    settings = ["--null", "window10", "--shuffles", 64, "--seed", 5, "--evalue", 0.01, "--db-seqs", 1000]
    outputs = ["-o", tmp_path / "true.xml", "--html", tmp_path / "page.html", "--json"]
    record = json.loads(run_skerry("rewrite", EXAMPLES / "hits.xml", *sequences, *settings, *outputs).stdout)
    [search] = record["searches"]
    assert record["methods_sentence"] == (
        f"E-values of the blastp search (BLOSUM62 11/1, database of {search['size']:,} {search['unit']}) "
        f"were recalculated with skerry {record['version']} by comparing each hit with shuffles of its own "
        "sequences (method pair, null window10, shuffles 64, seed 5), and hits with E ≤ 0.01 were kept."
    )
    page = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert record["methods_sentence"] in page
    assert all(f"<dd>{fact}</dd>" in page for fact in ("window10", EXAMPLES / "proteins.fa"))


def test_the_page_of_a_rewrite_agrees_with_its_table(pages):
    best, previous = [], None
    for row in (line.split("\t") for line in (pages / "table.tsv").read_text().splitlines()[1:]):
        evalues = float(row[3]), float(row[4])
        best.append(tuple(map(min, best.pop(), evalues)) if row[1] == previous else evalues)
        previous = row[1]
    before, after = (sum(evalue <= 0.001 for evalue in column) for column in zip(*best, strict=True))
    rows = Contents((pages / "rewrite.html").read_text(encoding="utf-8")).rows
    assert after < before
    assert ["0.001", str(before), str(after), str(before - after), "0"] in rows
    assert any("times the size" in row[-1] for row in rows if row)
    assert (pages / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_page_says_why_shuffles_moved_a_hit(tmp_path):
    sequences = ["--query", EXAMPLES / "queries.fa", "--db", EXAMPLES / "proteins.fa"]
    run_skerry("rewrite", EXAMPLES / "hits.xml", *sequences, "--html", tmp_path / "page.html")
    rows = Contents((tmp_path / "page.html").read_text(encoding="utf-8")).rows
    [why] = [row[-1] for row in rows if row[:2] == ["sp|Q08605|GAGA_DROME", "sp|Q17IE8|CDK8_AEDAE"]]
    assert re.search(r"low complexity.*scores \d+, and its shuffles \d+", why)


def test_a_rewrite_without_hits_has_a_page_and_a_plot(tmp_path):
    run_skerry("rewrite", "-", "--html", tmp_path / "page.html", "--plot", tmp_path / "plot.svg", stdin="")
    assert "no hit" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<svg" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


# Headless windows cannot be as narrow as a phone, but a frame can.
PHONE = """<iframe src="{page}" style="width: 360px; height: 700px; border: 0"></iframe><pre></pre><script>
onload = () => {{
  const page = frames[0].document, style = element => frames[0].getComputedStyle(element);
  const light = colour => Number(colour.match(/\\d+/)[0]) > 128;
  document.querySelector("pre").textContent = JSON.stringify({{
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    plotsFill: [...page.querySelectorAll("svg")].every(svg => svg.getBoundingClientRect().width > 280),
    lightPaper: light(style(page.body).backgroundColor),
    lightPlotLabels: light(style(page.querySelector("svg g[id^=text] use")).fill),
    fetched: frames[0].performance.getEntriesByType("resource").length,
  }});
}};
</script>"""


@pytest.mark.tools("chromium")
@pytest.mark.parametrize(("name", "dark"), [("audit.html", True), ("rewrite.html", False)])
def test_a_page_fits_a_phone_in_a_real_browser(pages, tmp_path, name, dark):
    (tmp_path / "phone.html").write_text(PHONE.format(page=(pages / name).as_uri()))
    printed = run_tool(
        "chromium",
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        f"--blink-settings=preferredColorScheme={0 if dark else 1}",
        "--dump-dom",
        (tmp_path / "phone.html").as_uri(),
    )
    assert json.loads(re.search("<pre>(.*?)</pre>", printed)[1]) == {
        "overflows": False,
        "plotsFill": True,
        "lightPaper": not dark,
        "lightPlotLabels": dark,
        "fetched": 0,
    }
