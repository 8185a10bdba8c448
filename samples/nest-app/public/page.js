import { formatTime, parseTime } from "./times.js";

const byId = (id) => document.getElementById(id);
const nameOf = (row) => row.name ?? row.title ?? row.email;

/** Text is appended as text, and no markup is ever built from it. */
function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function button(text, subject, action) {
  const node = element("button", text);
  node.ariaLabel = `${text} ${subject}`;
  node.onclick = () => {
    node.disabled = true;
    attempt(action).finally(() => (node.disabled = false));
  };
  return node;
}

async function api(method, path) {
  const response = await fetch(path, { method, headers: { authorization: `Bearer ${byId("token").value}` } });
  const body = await response.json();
  if (!response.ok) throw new Error(body.message);
  return body;
}

/** Runs an action, and then shows the rows as they are now, whether or not it went through. */
async function attempt(action) {
  for (const step of [action, refresh]) {
    try {
      await step();
    } catch (error) {
      notify(error.message);
      byId("notice").className = "failed";
    }
  }
}

function notify(text, ...buttons) {
  byId("notice").className = "";
  byId("notice").replaceChildren(...(text ? [element("span", text), ...buttons] : []));
}

/** `{ Team: 1, Meeting: 2 }` as "1 team and 2 meetings". */
function describeCounts(counts) {
  const parts = Object.entries(counts).map(
    ([entity, n]) => `${n} ${entity.toLowerCase()}${n === 1 ? "" : "s"}`,
  );
  return new Intl.ListFormat("en").format(parts);
}

function confirmed(row, { counts, blockers }) {
  const blocking = blockers.map(
    ({ entity, property, count }) => `${property} of ${describeCounts({ [entity]: count })}`,
  );
  byId("question").textContent = `Delete ${nameOf(row)}?`;
  byId("consequence").textContent =
    blocking.length > 0
      ? `It cannot be deleted while it is the ${blocking.join(", and the ")}.`
      : `This moves ${describeCounts(counts)} to the trash.`;
  byId("proceed").disabled = blocking.length > 0;

  const dialog = byId("confirm");
  // Escape leaves the last answer in place.
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "delete")));
}

function deleteButton(kind, row) {
  return button("Delete", nameOf(row), async () => {
    const path = `${kind}/${row.id}`;
    if (!(await confirmed(row, await api("GET", `${path}/deletion-preview`)))) return;
    const { id, counts } = await api("DELETE", path);
    const undo = button("Undo", `deleting ${nameOf(row)}`, () => bringBack(`trash/deletions/${id}/undo`));
    notify(`Deleted ${describeCounts(counts)}.`, undo);
  });
}

async function bringBack(path) {
  notify(`Brought back ${describeCounts((await api("POST", path)).counts)}.`);
}

function meetingRow(meeting) {
  const { instant, zone } = parseTime(meeting.startsAt);
  return element(
    "tr",
    element("td", meeting.title),
    element("td", formatTime(instant, zone), element("small", zone)),
    element("td", formatTime(instant, byId("zone").value), element("small", byId("zone").value)),
    element("td", deleteButton("meetings", meeting)),
  );
}

function teamCard(team, members, meetings) {
  const now = new Date();
  const clocks = `${team.homeZone}: ${formatTime(now, team.homeZone)} there, ${formatTime(now, byId("zone").value)} for you`;
  const heads = ["Meeting", "In its own zone", "In yours", ""].map((text) => element("th", text));
  const own = (rows) => rows.filter(({ teamId }) => teamId === team.id);
  const memberItem = (member) =>
    element("li", element("span", member.email), deleteButton("members", member));
  return element(
    "article",
    element(
      "header",
      element("div", element("h2", team.name), element("small", clocks)),
      deleteButton("teams", team),
    ),
    element(
      "table",
      element("thead", element("tr", ...heads)),
      element("tbody", ...own(meetings).map(meetingRow)),
    ),
    element("ul", ...own(members).map(memberItem)),
  );
}

function trashItem({ kind, row }) {
  const deleted = `${formatTime(parseTime(row.deletedAt).instant, byId("zone").value)}, by ${row.deletedBy ?? "unknown"}`;
  return element(
    "li",
    element("span", nameOf(row), element("small", deleted)),
    button("Restore", nameOf(row), () => bringBack(`trash/${kind}/${row.id}/restore`)),
  );
}

let latestRefresh = 0;

async function refresh() {
  const mine = ++latestRefresh;
  const paths = ["teams", "members", "meetings", "trash/restorable"];
  const [teams, members, meetings, trash] = await Promise.all(paths.map((path) => api("GET", path)));
  // A slow answer for the user before must not replace this one's.
  if (mine !== latestRefresh) return;
  byId("teams").replaceChildren(...teams.map((team) => teamCard(team, members, meetings)));
  byId("trash").replaceChildren(...trash.map(trashItem));
}

const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
const zones = new Set([timeZone, "UTC", ...Intl.supportedValuesOf("timeZone")]);
byId("zone").append(...[...zones].map((zone) => element("option", zone)));
byId("zone").onchange = () => attempt(() => {});
byId("token").onchange = () => attempt(() => notify(""));
await attempt(() => {});
