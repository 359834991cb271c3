"""The app in real Chromium, from a drop to a download, and its guards."""

import base64
import http.client
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from gcodeopt.app import launch
from support import DATA, HOSTILE, ROOT, SAMPLES, needs_data

needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-component-update"]
DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of files) dataTransfer.items.add(new File([Uint8Array.from(atob(text), c => c.charCodeAt(0))], name));
    document.body.dataset.busy = "";
    dispatchEvent(new DragEvent("drop", {dataTransfer}));
}"""
SLOT = "G21 G17 G90\nT1 M6 ({tool})\nS3000 M3\nG4 P5.\nG0 X-20. Y20. Z9.\nZ-{depth}.\nG1 X300. F300.\nY24.\nX-20.\nG0 Z9.\nM5\nM30\n"


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    """The address and the config folder of a running app. Once it is stopped, it must have left nothing behind."""
    config, scratch = tmp_path_factory.mktemp("config"), tmp_path_factory.mktemp("scratch")
    environment = os.environ | {"GCODEOPT_CONFIG": str(config), "TMPDIR": str(scratch)}
    with subprocess.Popen([sys.executable, "-m", "gcodeopt", "app", "--no-browser"], stdout=subprocess.PIPE, env=environment, text=True) as app:  # fmt: skip
        try:
            yield app.stdout.readline().strip(), config
        finally:
            app.terminate()
    assert list(scratch.iterdir()) == []


class Tab:
    def __init__(self, page, folder):
        self.page, self.folder, self.clicks = page, folder, 0

    def settled(self):
        self.page.wait_for_selector("body:not([data-busy])", state="attached")
        return self

    def drop(self, *files):
        pairs = [(own.name, own.read_bytes()) if isinstance(own, Path) else (own[0], own[1].encode()) for own in files]
        for name, data in pairs:
            (self.folder / name).write_bytes(data)
        self.page.evaluate(DROP, [(name, base64.b64encode(data).decode()) for name, data in pairs])
        return self.settled()

    def click(self, selector):
        self.clicks += 1
        self.page.click(selector)
        return self.settled()

    def type(self, name, text):
        self.click(f"[id='{name}']").page.fill(f"[id='{name}']", text)
        self.page.keyboard.press("Enter")
        return self.settled()

    def choose(self, name, value):
        self.clicks += 2
        self.page.select_option(f"[id='{name}']", value)
        return self.settled()

    def download(self, kind):
        with self.page.expect_download() as waiting:
            self.click(f"#take-{kind}")
        waiting.value.save_as(path := self.folder / f"taken-{kind}" / waiting.value.suggested_filename)
        return path

    def time_saved_pct(self):
        return -float(re.search(r"([-+][\d.]+)\s%", self.page.inner_text("#result .card"))[1])

    def snap(self, name):
        """With GCODEOPT_SHOTS set to a folder, saves the page at a laptop's size and at a tablet's."""
        for width, height in ((820, 1180), (1366, 768)) * bool(os.environ.get("GCODEOPT_SHOTS")):
            self.page.set_viewport_size({"width": width, "height": height})
            self.page.wait_for_timeout(500)
            self.page.screenshot(path=Path(os.environ["GCODEOPT_SHOTS"], f"{name}-{width}.png"))
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture
def new_tab(started, tmp_path, monkeypatch):
    """Opens tabs, and afterwards fails on any script error or any request that left the app."""
    faults, home = [], started[0].partition("?")[0]
    monkeypatch.setenv("GCODEOPT_CONFIG", str(started[1]))
    (started[1] / "app.json").unlink(missing_ok=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(float(os.environ.get("GCODEOPT_WAIT_MS", "120000")))
        context.on("weberror", lambda error: faults.append(error.error))
        context.on(
            "request", lambda request: request.url.startswith((home, "data:", "blob:")) or faults.append(request.url)
        )

        def open_tab():
            page = context.new_page()
            page.goto(started[0])
            return Tab(page, tmp_path)

        yield open_tab
        browser.close()
    assert faults == []


def as_the_command_line(cli, tab, *names):
    job = shutil.copy(tab.download("job"), tab.folder)
    flags = ["--in-order", "--workers", 1] * (len(names) > 1)
    assert cli("optimize", *(tab.folder / name for name in names), "--job", job, *flags).exit_code == 0
    return [(tab.folder / name).with_suffix(".opt" + Path(name).suffix).read_bytes() for name in names]


@needs_chromium
def test_a_mill(new_tab, cli):
    tab = new_tab()
    tab.snap("empty")
    tab.drop(SAMPLES / "bracket.nc").snap("dropped")
    expect(tab.page.locator("#questions")).to_contain_text("Which machine and material?")
    tab.type("machine", "Haas VF-2SS").type("material", "6061-T6").choose("tool-2-material", "carbide")
    tab.type("tool-2-flutes", "3").choose("finish", "ra").type("ra", "3.2").click("#tool-2-pick")
    expect(tab.page.locator("#unpick")).to_contain_text("T2")
    assert tab.time_saved_pct() > 20
    assert [tab.download("program").read_bytes()] == as_the_command_line(cli, tab, "bracket.nc")
    assert "Prove-out" in tab.download("sheet").read_text(encoding="utf-8")
    tab.click("#unpick").snap("mill")
    tab.click("#warnings button >> nth=0")
    expect(tab.page.locator("#lines tr.shown td")).to_have_count(3)
    tab.snap("line")


@needs_chromium
def test_a_router_job_of_several_files(new_tab, cli):
    files = {
        f"{n}.nc": f"(T1 D={d}. CR=0. - flat end mill)\n" + SLOT.format(tool="ROUGH", depth=3)
        for n, d in ((9, 6), (10, 8))
    }
    tab = new_tab().drop(*files.items())
    expect(tab.page.locator("#listed li")).to_have_text(["9.nc", "10.nc"])
    tab.snap("several")
    tab.click("#which .main").click("#add-machine")
    for name, text in {"name": "My Router", "rpm": "24000", "kw": "2.2", "rapids": "x"}.items():
        tab.page.fill(f"dialog [name={name}]", text)
    tab.page.select_option("dialog [name=kind]", "router")
    tab.click("#save-machine")
    expect(tab.page.locator("#machine-fault")).to_contain_text("type a number")
    tab.snap("machine")
    tab.page.fill("dialog [name=rapids]", "5000")
    tab.click("#save-machine")
    expect(tab.page.locator("#machine")).to_have_value("my-router", timeout=60_000)
    tab.settled().type("material", "oak").type("tool-1-flutes", "2").choose("finish", "any").snap("job")
    assert tab.time_saved_pct() > 10
    archive = zipfile.ZipFile(io.BytesIO(tab.download("program").read_bytes()))
    assert [archive.read(name) for name in ("9.opt.nc", "10.opt.nc")] == as_the_command_line(cli, tab, *files)


@needs_chromium
def test_a_lathe_by_keyboard_alone(new_tab, cli):
    tab = new_tab().drop(ROOT / "tests" / "samples" / "lathe-fusion.nc")

    def go_to(name, *keys, text=""):
        for _ in range(150):
            if tab.page.evaluate("document.activeElement.id") == name:
                tab.page.keyboard.type(text)
                for key in keys:
                    tab.page.keyboard.press(key)
                return tab.settled()
            tab.page.keyboard.press("Tab")
        pytest.fail(f"no key reaches {name}")

    go_to("machine", "Enter", text="st10"), go_to("material", "Enter", text="1045"), go_to("use-stock", "Enter")
    go_to("chuck", "Enter", text="3000"), go_to("tool-1-confirm", "Enter"), go_to("tool-2-confirm", "Space")
    tab.snap("lathe")
    assert tab.time_saved_pct() > 10
    with tab.page.expect_download() as waiting:
        go_to("take-program", "Enter")
    assert [Path(waiting.value.path()).read_bytes()] == as_the_command_line(cli, tab, "lathe-fusion.nc")


@needs_chromium
def test_a_measured_run_is_compared_and_kept(new_tab):
    tab = new_tab().drop(SAMPLES / "bracket.nc").type("machine", "Haas Mini Mill").click("#ran-it")
    typed = {"original-time": "10:00", "original-energy": "0.4", "optimized-time": "soon", "optimized-energy": "0.39"}
    for name, text in typed.items():
        tab.page.fill(f"[name='{name}']", text)
    expect(tab.click("#compare").page.locator("#readings-fault")).to_contain_text("'soon' is no run time")
    tab.page.fill("[name='optimized-time']", "9:54")
    expect(tab.click("#compare").page.locator("#readings")).to_contain_text("1.0 % of the time and 2.5 % of the energy")
    tab.snap("measured")
    expect(tab.click("#keep").page.locator("#machine")).to_have_value(re.compile("-fitted"), timeout=60_000)
    expect(tab.settled().page.locator("#result .card").first).to_contain_text(
        re.compile(r"was\s(9\smin\s5|10\smin\s0)")
    )


@needs_chromium
def test_a_conflict_and_bad_input(new_tab):
    tab = new_tab().drop(("a.nc", SLOT.format(tool="10MM CARBIDE FLAT END MILL", depth=1)))
    tab.type("machine", "vf2").type("material", "aluminium").type("tool-1-diameter_mm", "6,5").snap("fault")
    expect(tab.page.locator("#tool-1-diameter_mm + .fault")).to_contain_text("not a length")
    expect(tab.page.locator("#tool-1-diameter_mm")).to_have_value("6,5")
    expect(tab.page.locator("#take-program")).to_be_disabled()
    tab.type("tool-1-diameter_mm", "12").snap("conflict")
    expect(tab.page.locator(".tool .state")).to_contain_text("Conflict")
    assert b"S3000 " in tab.download("program").read_bytes()
    assert b"S4500 " in tab.click("#overrule").click("#tool-1-confirm").download("program").read_bytes()


@needs_chromium
def test_a_file_that_is_no_program_and_a_job_that_names_a_path(new_tab):
    tab = new_tab().drop(("letter.txt", "Dear Sir,\nthank you.\n"))
    expect(tab.page.locator("#error")).to_have_text(re.compile(r"^letter.txt: this is not an NC program"))
    tab.snap("refused")
    tab.drop(SAMPLES / "bracket.nc", ("job.toml", f"tool_library = '{ROOT / 'tests/cases/tapered.fctb'}'"))
    expect(tab.page.locator("#error")).to_contain_text("drop that with it")
    tab.drop(SAMPLES / "bracket.nc").type("machine", str(ROOT / "gcodeopt/shop/data/generic-vmc.toml"))
    expect(tab.page.locator(".fault")).to_contain_text("unknown machine")


@needs_chromium
def test_markup_in_a_comment_stays_text(new_tab):
    tab = new_tab().drop(
        ("a'b&c.nc", SLOT.format(tool=f"10MM END MILL {HOSTILE}", depth=1).replace("G4 P5.", "M123 (<b>x</b>)"))
    )
    tab.click("#warnings button >> nth=0")
    expect(tab.page.locator("#lines")).to_contain_text("<b>x</b>")
    expect(tab.page.locator(".says")).to_contain_text("<img src=x")
    assert tab.page.evaluate("[window.ran, document.querySelectorAll('main img').length]") == [None, 0]


@needs_chromium
def test_two_tabs_share_only_what_is_remembered(new_tab):
    text = SLOT.format(tool="10MM ZORB END MILL", depth=1)
    first = new_tab().drop(("a.nc", text)).type("machine", "vf2").type("material", "brass").click("#tool-1-confirm")
    first.click("#shop-summary").type("machine_per_h", "95")
    second = new_tab().drop(("b.nc", text.replace("T1", "T7")))
    expect(second.page.locator("#material")).to_have_value("")
    expect(second.page.locator("#machine_per_h")).to_have_value("95")
    expect(second.page.locator(".chips >> nth=0")).to_contain_text("haas-vf2")
    expect(second.page.locator(".tool .state")).to_contain_text(
        re.compile("Suggested.*as last time: flat, 10 mm", re.S)
    )
    assert (first.download("program").name, b"S3000 " in second.download("program").read_bytes()) == ("a.opt.nc", True)


@needs_chromium
@needs_data
def test_a_real_program_saves_a_fifth_in_ten_clicks(new_tab):
    tab = (
        new_tab()
        .drop(DATA / "shop-programs" / "aaron-2003.nc")
        .type("machine", "haas-vf2")
        .type("material", "aluminium")
    )
    tab.choose("tool-1-material", "carbide").download("program")
    tab.snap("real")
    assert (tab.time_saved_pct() >= 20, tab.clicks <= 10) == (True, True)


def test_only_its_own_page_is_answered(started):
    address = urlsplit(started[0])
    cookie = {"Cookie": f"gcodeopt-{address.port}={address.query.removeprefix('key=')}"}

    def status(method, path, **headers):
        connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
        connection.request(method, path, headers=headers)
        return connection.getresponse().status

    assert address.hostname == "127.0.0.1"
    assert [status("GET", path) for path in ("/", "/?key=wrong", f"/?{address.query}")] == [403, 403, 303]
    assert [status("GET", "/", **cookie, **more) for more in ({}, {"Host": "example.com"})] == [200, 403]
    origins = {"Origin": f"http://{address.netloc}"}, {"Origin": "http://example.com"}, {}
    assert [status("POST", "/alive", **cookie, **origin) for origin in origins] == [200, 403, 403]
    assert status("GET", "/assets/..%2Froutes.py", **cookie) == 404


def test_it_ends_when_no_tab_calls(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(launch, "warm_up", lambda folder: None)
    launch.serve([], 0, False, (said := []).append, idle_s=0.3)
    assert (len(said), list(tmp_path.glob("gcodeopt-*"))) == (1, [])


def test_the_sample_is_the_readmes():
    assert (ROOT / "gcodeopt/app/sample/bracket.nc").read_bytes() == (SAMPLES / "bracket.nc").read_bytes()
