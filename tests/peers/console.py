"""The main journeys through the console, in headless Chromium: console.py ORIGIN JOURNEY."""

import shutil
import sys
import zipfile
from pathlib import Path
from urllib.parse import urljoin

from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE_MS = 60_000
MARKUP = '<img src=x onerror="document.title=1"><b>Press</b>'
PRESS = f"""@prefix : <http://example.org/plant#> .
:Press a <http://www.w3id.org/hsu-aut/VDI2206#Module> ; <http://www.w3.org/2000/01/rdf-schema#label> '{MARKUP}' ;
    :feeds <javascript:alert(1)> ; :serial "007", "=1+1" .
"""


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def register(page):
    expect(page.get_by_text("No machine is registered yet")).to_be_visible()
    click(page, "Register a description", "link")
    page.get_by_label("Or paste its text").fill(PRESS + ":Press :weighs ; .")
    click(page, "Check")
    expect(page.locator(".excerpt")).to_contain_text("4 │ :Press :weighs")
    page.locator("[type=file]").set_input_files({"name": "press.ttl", "mimeType": "", "buffer": PRESS.encode()})
    expect(page.locator("#preview")).to_contain_text("not stored yet")
    click(page, "Register")
    expect(page.locator("h1")).to_have_text(MARKUP)
    click(page, "Plant", "link")
    click(page, MARKUP, "link")
    page.locator("svg a").click()
    expect(page.locator("main")).to_contain_text("javascript:alert(1)")
    expect(page.locator("main img")).to_have_count(0)

    click(page, "Query", "link")
    page.locator("textarea").fill("SELECT ?s ?serial { ?s <http://example.org/plant#serial> ?serial }")
    page.keyboard.press("Control+Enter")
    expect(page.locator("#results tbody tr")).to_have_count(2)
    with page.expect_download() as download:
        click(page, "Spreadsheet")
    with zipfile.ZipFile(download.value.path()) as workbook:
        texts = workbook.read("xl/sharedStrings.xml").decode()
    assert "<t>007</t>" in texts and "<t>=1+1</t>" in texts, texts
    with page.expect_download() as download:
        click(page, "CSV")
    assert '"\'=1+1"' in Path(download.value.path()).read_text()

    click(page, MARKUP, "link")
    click(page, "Delete…", "link")
    expect(page.locator(".facts")).to_contain_text(MARKUP)
    click(page, "Delete")
    expect(page.get_by_text("No machine is registered yet")).to_be_visible()


def operate(page):
    page.get_by_label("Search").fill("pillar")
    expect(page.locator(".plant tbody")).to_have_count(1)
    click(page, "DrillHoles", "link")
    lit = page.locator(".lit")
    expect(page.get_by_role("button", name="Unhold")).to_be_disabled()
    page.get_by_label("depthMm").fill("12")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Run", exact=True).dblclick()
    expect(page.locator("#runs tbody tr")).to_contain_text("succeeded")
    expect(page.locator("#outputs")).to_contain_text("339")
    for command, state in [("Stop", "Stopped"), ("Abort", "Aborted"), ("Clear", "Stopped"), ("Reset", "Idle")]:
        click(page, command)
        expect(lit).to_contain_text(state)
    expect(page.get_by_label("depthMm")).to_have_value("12")
    page.locator("#runs tbody a").first.click()
    expect(page.locator(".timeline")).to_contain_text("Start was sent")


def order(page):
    for depth, outcome in [("50", "Depth must be at most 40"), ("12", "Nothing moves until it is started")]:
        click(page, "Orders", "link")
        click(page, "New order", "link")
        for group, name, value in [("has", "Station", "1"), ("mustHave", "Depth (mm)", depth)]:
            row = page.locator(f"[name={group}]")
            row.get_by_label("Property").select_option(label=name)
            row.get_by_label("Value").fill(value)
        click(page, "Show the plan")
        expect(page.locator("main")).to_contain_text(outcome)
    expect(page.locator(".steps li")).to_have_count(2)
    click(page, "Start the order")
    expect(page.locator(".status .badge")).to_have_text("succeeded")


def type_keys(field, text):
    """Unlike fill(), this goes through the browser's own filtering of keys."""
    field.clear()
    field.press_sequentially(text)


def type_numbers(page):
    messages = page.locator("#messages")
    click(page, "DrillHoles", "link")
    for depth, holes, refusal in [
        ("12,5", "1", 'depthMm is "12,5", but a number takes no comma; write 12.5'),
        ("1,250", "1", "write 1.250 or 1250"),
        ("0x10", "1", 'depthMm must be a number, not "0x10"'),
        (" ", "1", 'depthMm must be a number, not ""'),
        ("12", "1,0", 'holes is "1,0"'),
        ("12", "1.5", "holes must be a whole number"),
    ]:
        for button in ["Run", "Start only"]:
            type_keys(page.get_by_label("depthMm"), depth)
            type_keys(page.locator("[name=holes]"), holes)
            click(page, button)
            expect(messages).to_contain_text(refusal)
            click(page, "Dismiss")
    type_keys(page.get_by_label("depthMm"), "12.5")
    type_keys(page.locator("[name=holes]"), "2")
    click(page, "Run")
    expect(page.locator("#runs tbody tr")).to_contain_text("depthMm 12.5 holes 2")

    click(page, "Orders", "link")
    click(page, "New order", "link")
    goal = page.locator("[name=mustHave]")
    goal.get_by_label("Property").select_option(label="Depth (mm)")
    for depth, quantity, refusal in [("12,5", "1", 'Depth is "12,5"'), ("12", "1,5", 'quantity is "1,5"')]:
        type_keys(goal.get_by_label("Value"), depth)
        type_keys(page.get_by_label("Quantity"), quantity)
        click(page, "Show the plan")
        expect(messages).to_contain_text(refusal)

    steps = [{"name": "measure", "instruction": "Measure it"}]
    source = {"depthMm": {"step": "measure", "output": "length"}}
    steps.append({"skillIri": "http://example.org/plant#DrillHoles", "parametersFrom": source})
    placed = page.request.post(urljoin(page.url, "/api/orders"), data={"steps": steps}).json()
    page.goto(urljoin(page.url, placed["id"]))
    click(page, "Start the order")
    type_keys(page.get_by_label("length"), "12,5")
    click(page, "Confirm that it is done")
    expect(messages).to_contain_text('length is "12,5"')


def warn_and_fail(page):
    def add_warning(route):
        reply = route.fetch()
        route.fulfill(response=reply, json=reply.json() | {"warnings": ["the bit is blunt"]})

    page.route("**/api/runs", add_warning)
    click(page, "DrillHoles", "link")
    # A stopped machine cannot start, whenever the run comes to it.
    click(page, "Stop")
    expect(page.locator(".lit")).to_contain_text("Stopped")
    page.get_by_label("depthMm").fill("12")
    click(page, "Run")
    expect(page.locator("#messages")).to_contain_text("Warning: the bit is blunt")
    expect(page.locator("#runs .advice")).to_contain_text("The work was not started")
    page.locator("#runs tbody a").first.click()
    expect(page.locator("#run .advice")).to_contain_text("The work was not started")


def log_in(page, name, password="opensesame"):
    page.get_by_label("User").fill(name)
    page.get_by_label("Password").fill(password)
    click(page, "Log in")


def add_user(page, name, role):
    page.get_by_label("New user").fill(name)
    page.get_by_label("Its password").fill("opensesame")
    page.locator("form[data-api='POST /api/users'] select").select_option(role)
    click(page, "Add")


def administer(page):
    click(page, "Settings", "link")
    page.get_by_label("New repository").fill("trial")
    click(page, "Create")
    expect(page.get_by_role("rowheader", name="trial")).to_be_visible()
    add_user(page, "ops", "admin")
    expect(page.locator("h1")).to_have_text("Log in")
    log_in(page, "ops", "wrong")
    expect(page.get_by_role("alert")).to_contain_text("is wrong")
    log_in(page, "ops")
    click(page, "Make")
    expect(page.locator("output")).to_contain_text("sg_")
    add_user(page, "guest", "viewer")
    expect(page.get_by_role("rowheader", name="guest")).to_be_visible()
    click(page, "Log out ops")
    log_in(page, "guest")
    click(page, "DrillHoles", "link")
    expect(page.get_by_role("button", name="Stop")).to_be_disabled()


def lose_the_registry(page):
    notice = page.get_by_text("The live connection is lost")
    expect(notice).to_be_hidden()
    print("watching", flush=True)
    expect(notice).to_be_visible()


def main(origin, journey):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page()
        page.set_default_timeout(PATIENCE_MS)
        faults = []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.goto(origin)
        globals()[journey](page)
        assert not faults, faults
    print("done")


if __name__ == "__main__":
    main(*sys.argv[1:])
