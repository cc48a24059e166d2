"""The book as a reader meets it, in Chromium."""

import json
from urllib.error import HTTPError

import pytest
from methods import PANEL
from playwright.sync_api import expect
from servers import SCRIPTS, jupyter

from panelbook.app.lessons import cards, copy_lessons

FIRST = "panelbook-lessons/term_premia/01_estimator.ipynb"
PLAIN_LAB = [SCRIPTS / "jupyter-lab", "--allow-root", "--ip=127.0.0.1"]
expect.set_options(timeout=120_000)


@pytest.fixture
def course(tmp_path):
    (tmp_path / "my course").mkdir()
    return tmp_path / "my course"


def launcher_cards(page, server):
    page.goto(f"{server.url}lab?token={server.token}")
    found = page.locator('.jp-LauncherCard[data-category="panelbook"]')
    expect(found).to_have_text([card["title"] for card in cards()])
    return found


def run_all_and_find_panel(page):
    """Run the open notebook, and bring its first panel into view."""
    notebook = "jupyterapp.shell.currentWidget"
    page.wait_for_function(
        f"{notebook}?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    cells = page.evaluate(f"{notebook}.content.model.toJSON().cells")
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert [o for o in outputs if o["output_type"] == "error"] == []
    index = next(i for i, c in enumerate(cells) if "widget-view" in json.dumps(c))
    page.evaluate(f"{notebook}.content.scrollToItem({index}, 'center')")
    return page.locator(".jp-OutputArea-output .widget-vbox").first


def move_first_slider(panel):
    image = panel.locator("img")
    expect(image).to_be_visible()
    expect(panel).to_contain_text("n_factors=5")
    before = image.screenshot()
    source = image.get_attribute("src")
    panel.locator(".noUi-handle").first.press("ArrowLeft")
    expect(image).not_to_have_attribute("src", source)
    expect(panel).to_contain_text("n_factors=4")
    assert image.screenshot() != before


def test_card_run_all_and_slider(page, course, tmp_path):
    with jupyter(
        [SCRIPTS / "panelbook", "lab", course], tmp_path, tmp_path / "home"
    ) as server:
        launcher_cards(page, server).filter(has_text="Term premia").click()
        move_first_slider(run_all_and_find_panel(page))
        assert page.locator(".jp-Notebook mjx-merror").count() == 0

        # Saving must keep the edition, or every later click would offer a new one.
        page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        assert b'"image/png"' in (course / FIRST).read_bytes()
        again = json.loads(server.ask("panelbook/lessons", "POST"))
        assert (again["written"], again["newer"]) == ([], {})


def test_your_own_data_from_an_upload_to_the_code(page, course, tmp_path):
    path = tmp_path / "Zinsen 1.csv"
    PANEL[1:].rename(columns={"x": "bid-ask <i>"}).to_csv(
        path, sep=";", decimal=",", index=False
    )
    with jupyter(
        [SCRIPTS / "panelbook", "lab", course], tmp_path, tmp_path / "home"
    ) as server:
        launcher_cards(page, server).filter(has_text="Your own data").click()
        panel = page.locator(".jp-OutputArea-output .widget-vbox").first
        with page.expect_file_chooser() as chooser:
            panel.get_by_role("button", name="Upload").click()
        chooser.value.set_files(path)
        expect(panel).to_contain_text("The decimal mark is a comma.")
        expect(panel.locator("img:visible")).to_have_count(1)  # the holes
        panel.get_by_label("Outcome").select_option("y")
        panel.get_by_label("Regressors", exact=True).select_option(["bid-ask <i>", "z"])
        panel.get_by_role("button", name="Fit").click()
        expect(panel.locator("img:visible")).to_have_count(2)
        expect(panel.locator("pre")).to_contain_text("'y ~ `bid-ask <i>` + z'")
        expect(panel.locator("pre")).to_contain_text("read_table('../../Zinsen 1.csv')")
    assert (course / path.name).read_bytes() == path.read_bytes()


def test_plain_jupyter_lab_has_the_cards_and_links_work(page, course, tmp_path):
    with jupyter(PLAIN_LAB, course, tmp_path / "home") as server:
        launcher_cards(page, server).first.click()
        page.get_by_role("link", name="2. Which risks are priced?").click()
        expect(page.locator(".lm-TabBar-tab.jp-mod-current")).to_have_text(
            "02_inference.ipynb"
        )


def test_a_new_edition_is_offered_beside_the_old(page, course, tmp_path):
    copy_lessons(course / "panelbook-lessons")
    old = json.loads((course / FIRST).read_bytes())
    old["metadata"]["panelbook"]["edition"] = "00000000"
    (course / FIRST).write_text(json.dumps(old))
    with jupyter(PLAIN_LAB, course, tmp_path / "home") as server:
        launcher_cards(page, server).nth(1).click()
        page.get_by_role("button", name="Open the new edition").click()
        expect(page.locator(".lm-TabBar-tab.jp-mod-current")).to_contain_text(
            "01_estimator-new-"
        )
    assert json.loads((course / FIRST).read_bytes()) == old


def test_a_folder_that_cannot_be_made_is_explained(page, course, tmp_path):
    (course / "panelbook-lessons").write_text("a file in the way")
    with jupyter(PLAIN_LAB, course, tmp_path / "home") as server:
        launcher_cards(page, server).first.click()
        expect(page.locator(".jp-Dialog")).to_contain_text("Cannot write the lessons")


def test_the_server_is_on_loopback_and_wants_its_token(course, tmp_path):
    with jupyter([SCRIPTS / "panelbook", "lab"], course, tmp_path / "home") as server:
        assert server.url.startswith("http://127.0.0.1:") and len(server.token) >= 32
        for method in ["GET", "POST"]:
            with pytest.raises(HTTPError, match="403"):
                server.ask("panelbook/lessons", method, token=False)
    assert list(course.iterdir()) == []
