import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after, afterEach, before, beforeEach, describe, it } from "node:test";
import { chromium } from "playwright-core";
import type { Browser, Page } from "playwright-core";
import { seed } from "../src/database/seed.js";
import { startApp } from "./test-app.js";
import type { TestApp } from "./test-app.js";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

// CI must not pass without a browser.
const skip =
  !executablePath && process.env.KEEPSAKE_REQUIRE_ALL !== "1" && "There is no chromium on the PATH";

describe("The web page", { skip }, () => {
  let app: TestApp, browser: Browser, page: Page, faults: string[];

  const press = (name: string) => page.getByRole("button", { name, exact: true }).first().click();
  const texts = async (selector: string) =>
    (await page.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());

  /** The page changes once its requests are answered. */
  async function shows(selector: string, expected: string[] | RegExp) {
    for (const deadline = Date.now() + 20_000; ; await page.waitForTimeout(25)) {
      try {
        const found = await texts(selector);
        return expected instanceof RegExp
          ? assert.match(found.join("\n"), expected)
          : assert.deepEqual(found, expected);
      } catch (error) {
        if (Date.now() > deadline) throw error;
      }
    }
  }

  async function remove(name: string) {
    await press(`Delete ${name}`);
    await press("Delete");
    await page.getByRole("button", { name: `Restore ${name}` }).waitFor();
  }

  before(async () => {
    assert.ok(executablePath, "There is no chromium on the PATH");
    app = await startApp();
    const args = [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
    ];
    browser = await chromium.launch({ executablePath, args });
  });
  after(async () => {
    await browser?.close();
    await app?.stop();
  });

  beforeEach(async () => {
    for (const table of ["meeting", "member", "team"]) await app.dataSource.query(`DELETE FROM \`${table}\``);
    await seed(app.nest);
    const viewport = { width: 1100, height: 720 };
    page = await browser.newPage({ timezoneId: "Asia/Tokyo", locale: "en-GB", viewport });
    faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    await page.goto(await app.nest.getUrl());
    await shows("article h2", ["Design", "Platform"]);
  });
  afterEach(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });

  it("shows each meeting in its own zone, and beside that in the viewer's", async () => {
    const platform = "article:nth-child(2)";
    await shows(`${platform} td:nth-child(2)`, [
      "3 Nov 2024, 01:30 GMT-4 America/New_York",
      "3 Nov 2024, 01:30 GMT-5 America/New_York",
    ]);
    await shows(`${platform} td:nth-child(3)`, [
      "3 Nov 2024, 14:30 GMT+9 Asia/Tokyo",
      "3 Nov 2024, 15:30 GMT+9 Asia/Tokyo",
    ]);
    await shows(`${platform} header small`, /^America\/New_York: .* GMT-[45] there, .* GMT\+9 for you$/);
    await page.getByLabel("Your zone").selectOption("UTC");
    await shows(`${platform} td:nth-child(3)`, ["3 Nov 2024, 05:30 UTC UTC", "3 Nov 2024, 06:30 UTC UTC"]);
  });

  it("shows a team and a meeting that have an offset and no zone", async () => {
    const acme = app.as("acme-admin");
    const { body: team } = await acme
      .post("/teams")
      .send({ name: "Afloat", homeZone: "UTC-3:30" })
      .expect(201);
    const { body: member } = await acme
      .post("/members")
      .send({ teamId: team.id, email: "crew@acme.example" });
    const meeting = { title: "Watch", startsAt: "2025-01-01T10:00-03:30", duration: "PT1H" };
    await acme
      .post("/meetings")
      .send({ ...meeting, teamId: team.id, organizerId: member.id })
      .expect(201);
    await page.reload();
    await shows("article:first-child tbody tr", [
      "Watch 1 Jan 2025, 10:00 GMT-03:30 -03:30 1 Jan 2025, 22:30 GMT+9 Asia/Tokyo Delete",
    ]);
  });

  it("counts what a delete would take, and deletes nothing if the viewer backs out", async () => {
    await remove("design-intern@acme.example");
    for (const backOut of [() => page.keyboard.press("Escape"), () => press("Cancel")]) {
      await press("Delete Platform");
      await shows("dialog[open] p", ["This moves 1 team, 2 members, and 2 meetings to the trash."]);
      await backOut();
    }
    await page.locator('[aria-label="Delete Platform"]:enabled').waitFor();
    assert.deepEqual(await app.dataSource.query("SELECT id FROM team WHERE deletedAt IS NOT NULL"), []);
  });

  it("undoes exactly the last delete", async () => {
    await remove("platform-intern@acme.example");
    await remove("Platform");
    await shows("article h2", ["Design"]);
    await shows("#notice span", ["Deleted 1 team, 1 member, and 2 meetings."]);
    await press("Undo deleting Platform");
    await shows("article:nth-child(2) li span", ["platform-lead@acme.example"]);
    await shows("#trash li", /^platform-intern@acme.example [^\n]*$/);
  });

  it("lists in the trash what can come back on its own, and restores it", async () => {
    await remove("Platform");
    await shows("#trash li", /^Platform [^\n]* GMT\+9, by admin@acme.example Restore$/);
    await press("Restore Platform");
    await shows("#trash li", []);
    await shows("article:nth-child(2) td:first-child", ["Maintenance window", "All clear"]);

    await remove("All clear");
    await remove("design-intern@acme.example");
    if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
  });

  it("says what blocks a delete, and why a restore failed", async () => {
    await press("Delete platform-lead@acme.example");
    await shows("dialog[open] p", ["It cannot be deleted while it is the organizer of 2 meetings."]);
    assert.ok(await page.locator("#proceed").isDisabled());
    await press("Cancel");

    await remove("Platform");
    await app.as("acme-admin").post("/teams").send({ name: "Platform", homeZone: "UTC" }).expect(201);
    await press("Restore Platform");
    await shows("#notice.failed", ["The deleted rows cannot be restored as they were."]);
  });

  it("shows another tenant its own teams and its own trash", async () => {
    await remove("Platform");
    await page.getByLabel("Signed in as").selectOption("globex-admin");
    await shows("article h2", ["Support"]);
    await shows("#trash li, #notice button", []);
  });

  it("keeps users' text as text", async () => {
    const name = `<img src="data:," alt="x"><b>Q&amp;A</b>`;
    await app.as("acme-admin").post("/teams").send({ name, homeZone: "UTC" }).expect(201);
    await page.reload();
    await shows("article:first-child h2", [name]);
    await remove(name);
    assert.equal(await page.locator("#question").textContent(), `Delete ${name}?`);
    assert.ok((await texts("#trash li"))[0]!.startsWith(name));
    assert.equal(await page.locator("img, b").count(), 0);
  });
});
