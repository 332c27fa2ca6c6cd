// The cluster's page. What the node sends only ever becomes text nodes, never markup.
"use strict";

const PATIENCE_MS = 15000, HOUR_MS = 3600000;
const PLOT = { width: 560, height: 170, left: 40, top: 10, bottom: 148 };
const LADDER_WIDTH = 1040, LETTER_WIDTH = 7.5;
const TONES = {
  serving: "good", up: "good", succeeded: "good", transferred: "good", live: "good",
  draining: "warn", drained: "warn", warning: "warn", unknown: "warn", left: "quiet", retried: "quiet", ended: "quiet",
};
const PARTIES = { handset: ["Handset", 150], msc: ["MSC", 330], node: ["EATF", 620], psap: ["PSAP", 960] };

const byId = (id) => document.getElementById(id);
const words = (name) => name.replaceAll("_", " ");
const clock = (time) => time.slice(11, 23);
const moment = (time) => time && `${time.slice(0, 10)} ${time.slice(11, 19)}`;

// A control character would be invisible, or turn the rest of a value around.
const legible = (text) =>
  text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.map((child) => (typeof child === "string" ? legible(child) : child)));
  return node;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const quiet = (text) => html("span", { class: "quiet" }, text);
const badge = (text, state = text) => html("span", { class: `badge ${TONES[state] ?? "bad"}` }, text);
const isolated = (value) => (value instanceof Node ? value : html("bdi", {}, value === 0 ? 0 : value || "–"));
const callLink = (call) => html("a", { href: `#${encodeURIComponent(call.id)}` }, call.test ? "test call" : "call");
const counted = (count, name) => `${count} ${name}${count === 1 ? "" : "s"}`;
const lines = (...parts) => html("div", {}, ...parts.filter(Boolean).map((part) => html("div", {}, isolated(part))));
const note = (tone, text) => html("p", { class: tone }, text);
const nameOf = (node) => node.node_id ?? node.address;

// Leaves what has not changed alone, so that a selection outlives a refresh.
function show(id, ...children) {
  const now = byId(id), next = fill(now.cloneNode(), {}, children);
  if (!now.isEqualNode(next)) now.replaceChildren(...next.childNodes);
}

function table(rows, columns, ifEmpty, kind = "") {
  if (!rows.length) return quiet(ifEmpty);
  const head = html("tr", {}, ...Object.keys(columns).map((name) => html("th", {}, name)));
  const cells = (row) => Object.values(columns).map((value) => html("td", {}, isolated(value(row))));
  return html("table", { class: kind }, head,
    ...rows.map((row) => html("tr", row.isWithin ? { class: "within" } : {}, ...cells(row))));
}

async function get(path) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  const body = await response.json();
  if (response.ok || response.status === 400) return body;
  throw Object.assign(new Error(body.error), { status: response.status });
}

function nodeCard(node) {
  const distance = node.self ? "this node" : node.reachable ? `round trip ${node.round_trip_ms} ms` : "no answer";
  const redis = node.status && node.status.redis !== "none" &&
    html("span", { class: TONES[node.status.redis] ?? "bad" }, `Redis ${node.status.redis}`);
  return html("div", { class: "node" },
    badge(node.reachable || node.state !== "serving" ? node.state : "unreachable"), html("b", {}, nameOf(node)),
    lines(`${counted(node.sessions, "session")}, ${distance}`, redis,
      quiet([node.address, node.version].filter(Boolean).join(" · ")),
      node.reachable && node.problem && html("span", { class: "warn" }, `Cannot be asked: ${node.problem}`)));
}

function storeCell(store) {
  if (!store) return quiet("not in its list");
  const facts = [store.round_trip_ms !== null && `${store.round_trip_ms.toFixed(1)} ms`, store.filled ? "filled" : "not filled"];
  return html("span", {}, badge(store.state, store.state === "up" && !store.filled ? "warning" : store.state),
    store.state === "down" ? "" : facts.filter(Boolean).join(", "));
}

function showStores(nodes) {
  const viewers = nodes.filter((node) => node.status?.stores?.length);
  const servers = [...new Set(viewers.flatMap((node) => node.status.stores.map((store) => store.server)))];
  const views = viewers.map((node) =>
    [`From ${nameOf(node)}`, (server) => storeCell(node.status.stores.find((store) => store.server === server))]);
  show("stores", ...(servers.length
    ? [html("h3", {}, "Stores"), table(servers.sort(), { Redis: (server) => server, ...Object.fromEntries(views) })] : []));
}

function showAlarms(alarms) {
  byId("alarms").hidden = !alarms.length;
  show("alarms-body", table(alarms, {
    Severity: (alarm) => badge(alarm.severity),
    Since: (alarm) => moment(alarm.since),
    "Runbook entry": (alarm) => alarm.name,
    What: (alarm) => html("span", {}, alarm.text),
  }, ""));
}

// What is left to show of the handovers where no node keeps a history.
function showTransfers(nodes) {
  const transfers = nodes.flatMap((node) => (node.transfers ?? []).map((transfer) => ({ ...transfer, node: nameOf(node) })));
  transfers.sort((a, b) => b.time.localeCompare(a.time));
  show("transfers", html("h3", {}, "The last transfers that reached their call"), table(transfers.slice(0, 20), {
    Time: (transfer) => moment(transfer.time),
    Node: (transfer) => transfer.node,
    Session: (transfer) => transfer.session,
    Result: (transfer) => badge(transfer.result),
    Took: (transfer) => `${transfer.took_ms} ms`,
    Why: (transfer) => [transfer.status, transfer.reason].filter(Boolean).join(" "),
  }, "None since the nodes started."));
}

function showNodes({ nodes }) {
  const self = nodes.find((node) => node.self), siteOf = (node) => node.site ?? "site unknown";
  const present = nodes.filter((node) => node.state !== "left");
  const serving = present.filter((node) => node.reachable && node.state === "serving").length;
  const alarms = [...new Map(nodes.flatMap((node) => node.alarms ?? []).map((alarm) => [alarm.id, alarm])).values()];
  alarms.sort((a, b) => a.severity.localeCompare(b.severity) || a.id.localeCompare(b.id));
  nodes.sort((a, b) => a.address.localeCompare(b.address));

  document.title = `EATF ${self.node_id}: ${self.state}`;
  show("node", `seen from ${self.node_id}`);
  show("health", badge(`${serving} of ${counted(present.length, "node")} serving`, serving === present.length ? "serving" : serving ? "warning" : "down"),
    badge(alarms.length ? counted(alarms.length, "alarm") : "no alarm", alarms[0]?.severity ?? "up"),
    quiet(counted(nodes.reduce((sum, node) => sum + node.sessions, 0), "live call")));
  show("sites", ...[...new Set(nodes.map(siteOf))].sort().map((site) =>
    html("div", { class: "site" }, html("h3", {}, site), ...nodes.filter((node) => siteOf(node) === site).map(nodeCard))));
  showStores(nodes);
  showAlarms(alarms);
  showTransfers(nodes);
}

function callOutcome(call) {
  if (call.state !== "ended") {
    return html("span", {}, badge("live", call.stranded ? "warning" : "live"),
      words(call.state) + (call.stranded ? "; its node does not answer" : ""));
  }
  const facts = [call.end_reason && words(call.end_reason), call.end_status].filter(Boolean).join(", ");
  return html("span", {}, badge("ended"), `${clock(call.ended).slice(0, 8)} by the ${call.ended_by}${facts && `: ${facts}`}`);
}

function handoverOutcome(handover) {
  if (handover.result === "succeeded") return html("span", {}, badge("succeeded"), `in ${handover.took_ms} ms`);
  const way = handover.way.map((answer) => `${answer.status} at ${answer.node_id}`).join(", ");
  return lines(html("span", {}, badge(handover.result), `${handover.status} ${handover.explanation ?? ""}`),
    handover.cause && html("b", {}, `Likely cause: ${handover.cause}`),
    html("span", { class: "quiet" }, `From ${handover.sender}: ${way}. Call-ID `, isolated(handover.call_id)));
}

// Only a call that a node has just shown gets a link.
function casesTable(cases, ifEmpty) {
  const rows = cases.flatMap(({ call, handovers }) => [
    ...(call ? [{ ...call, time: call.started, what: callLink(call), outcome: callOutcome(call) }] : []),
    ...handovers.map((handover) =>
      ({ ...handover, isWithin: Boolean(call), what: handover.test ? "test handover" : "handover", outcome: handoverOutcome(handover) })),
  ]);
  return table(rows, {
    Time: (row) => moment(row.time),
    What: (row) => row.what,
    Node: (row) => row.node_id,
    Caller: (row) => row.numbers.join(", ") || row.from,
    IMEI: (row) => row.imei,
    Outcome: (row) => row.outcome,
  }, ifEmpty, "cases");
}

const missingNotes = (missing) => missing.map((node) => note("warn", `Without the history of ${node.node_id}: ${node.problem}.`));

function showCases(id, { cases, more, missing, error }, ifEmpty) {
  if (error) return show(id, note("bad", error));
  cases.sort((a, b) => b.lost_handover - a.lost_handover);
  show(id, casesTable(cases, ifEmpty), more ? note("quiet", "There may be more: search, or use eatfctl history.") : "",
    ...missingNotes(missing));
}

// The next of 2, 4, 10, 20, 40 and so on, whose half is a whole number too.
function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 2)));
  return [2, 4, 10].map((step) => step * power).find((top) => top >= value);
}

// `draw` gets the middle of each hour and the height of each value.
function plot(label, hours, most, draw) {
  const top = roundedUp(most), slot = (PLOT.width - PLOT.left) / hours.length;
  const x = (index) => PLOT.left + slot * (index + 0.5);
  const y = (value) => PLOT.bottom - ((PLOT.bottom - PLOT.top) * value) / top;
  const grid = [0, top / 2, top].flatMap((value) => [
    svg("path", { class: "grid", d: `M${PLOT.left} ${y(value)}H${PLOT.width}` }),
    svg("text", { x: PLOT.left - 6, y: y(value) + 4, "text-anchor": "end" }, String(value))]);
  const times = hours.flatMap(({ label: time }, index) =>
    index % 3 === 1 ? [svg("text", { x: x(index), y: PLOT.height - 4, "text-anchor": "middle" }, time)] : []);
  return svg("svg", { class: "plot", viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img", "aria-label": label },
    ...grid, ...times, ...draw(x, y, slot));
}

// One loss among thousands must still be seen, so a bar has a least height.
function outcomesPlot(hours) {
  return plot("Handovers in each hour", hours, Math.max(...hours.map((hour) => hour.asked)), (x, y, slot) =>
    hours.flatMap((hour, index) => {
      let base = PLOT.bottom;
      return [["good", hour.succeeded], ["bad", hour.failed]].filter(([, count]) => count).map(([tone, count]) => {
        const height = Math.max(PLOT.bottom - y(count), 3);
        base -= height;
        return svg("rect", { class: tone, x: x(index) - 0.4 * slot, y: base, width: 0.8 * slot, height },
          svg("title", {}, `${hour.label}: ${hour.succeeded} succeeded, ${hour.failed} failed`));
      });
    }));
}

function timesPlot(hours) {
  return plot("Transfer times in each hour", hours, Math.max(...hours.map((hour) => hour.took_ms?.p95 ?? 0)), (x, y) =>
    [["warn", "p95"], ["typical", "p50"]].map(([tone, name]) => {
      const line = hours.map((hour, index) =>
        (hour.took_ms ? `${hours[index - 1]?.took_ms ? "L" : "M"}${x(index)} ${y(hour.took_ms[name])}` : ""));
      const dots = hours.flatMap((hour, index) => (hour.took_ms ? [svg("circle", { cx: x(index), cy: y(hour.took_ms[name]), r: 3 },
        svg("title", {}, `${hour.label}: ${name} ${hour.took_ms[name]} ms`))] : []));
      return svg("g", { class: tone }, svg("path", { class: "line", d: line.join("") }), ...dots);
    }));
}

function showDay(report) {
  const { asked, succeeded, failed, unknown, took_ms: took } = report.handovers;
  const hours = Array.from({ length: 24 }, (_, index) => {
    const start = new Date(Date.parse(report.since) + index * HOUR_MS).toISOString();
    return { label: start.slice(11, 16), asked: 0, ...report.hours.find((each) => each.hour === start)?.handovers };
  });
  const figure = (name, value, tone = "") => html("div", {}, html("b", { class: tone }, String(value)), quiet(name));
  const key = (tone, name) => html("span", { class: `badge ${tone}` }, name);
  byId("transfers").hidden = Boolean(!report.missing.length || asked || report.calls.total);
  show("day",
    html("div", { class: "figures" }, figure("ended calls", report.calls.total), figure("handovers", asked),
      figure("failed", failed, failed ? "bad" : ""), unknown ? figure("not known", unknown, "warn") : "",
      figure("success rate", asked ? `${Math.floor((10000 * succeeded) / asked) / 100} %` : "–"),
      figure("median time", took ? `${took.p50} ms` : "–"), figure("longest time", took ? `${took.max} ms` : "–")),
    html("div", { class: "plots" },
      html("div", {}, html("h3", {}, "Outcomes", key("good", "succeeded"), key("bad", "failed")), outcomesPlot(hours)),
      html("div", {}, html("h3", {}, "Time in ms", key("typical", "median"), key("warn", "95th percentile")), timesPlot(hours))),
    ...missingNotes(report.missing));
}

function caption(step) {
  const facts = [step.kind, step.status, "took_ms" in step && `${step.took_ms} ms`, step.detail].filter(Boolean);
  return words(step.event) + (facts.length ? `: ${facts.join(", ")}` : "");
}

function rung(step, y) {
  const node = PARTIES.node[1], actor = (PARTIES[step.actor] ?? PARTIES.node)[1], text = caption(step);
  const isAnswer = step.event === "transferred" || step.event === "transfer_failed";
  const isNote = actor === node || step.event === "leg_ended";
  const [from, to] = isAnswer ? [node, actor] : [actor, node], barb = to > from ? -8 : 8;
  const isLeftOfNote = isNote && actor > node;
  const place = isNote ? { x: actor + (isLeftOfNote ? -10 : 10), y: y + 4 } : { x: Math.min(from, to) + 12, y: y - 6 };
  const room = Math.floor((isLeftOfNote ? place.x - node : LADDER_WIDTH - place.x) / LETTER_WIDTH);
  return svg("g", { class: `step ${step.event}` }, svg("title", {}, text),
    svg("text", { class: "time", x: 0, y: y + 4 }, clock(step.time)),
    isNote ? svg("circle", { cx: actor, cy: y, r: 4 })
      : svg("path", { d: `M${from} ${y}H${to}m${barb} -4L${to} ${y}l${barb} 4` }),
    svg("text", { ...place, "text-anchor": isLeftOfNote ? "end" : "start" }, text.length > room ? `${text.slice(0, room - 1)}…` : text));
}

function ladder(history) {
  const height = 44 + 32 * history.length;
  const lives = Object.values(PARTIES).flatMap(([name, x]) =>
    [svg("text", { class: "party", x, y: 14 }, name), svg("path", { class: "life", d: `M${x} 22V${height}` })]);
  return svg("svg", { class: "ladder", viewBox: `0 0 ${LADDER_WIDTH} ${height}`, role: "img", "aria-label": history.map(caption).join("; ") },
    ...lives, ...history.map((step, index) => rung(step, 52 + 32 * index)));
}

const chosenCall = () => location.hash.slice(1).replace(/\W/g, "");
let lastSeen;

function showCall({ cases, missing }) {
  const id = chosenCall(), found = cases.find((each) => each.call?.id === id);
  lastSeen = found ?? (lastSeen?.call.id === id ? lastSeen : undefined);
  show("call-id", id);
  if (!lastSeen) return show("call-body", quiet("No node has this call, live or in its history."), ...missingNotes(missing));

  const { call, handovers } = lastSeen;
  const facts = {
    State: callOutcome(call), Node: `${call.node_id}, at ${call.site}`, Started: moment(call.started), From: call.from,
    Answered: moment(call.answered), To: call.uri, Number: call.numbers.join(", "), IMEI: call.imei, STN: call.stn,
    "Charging id": call.charging_id, Cell: call.cell, ...(call.first_cell && { "First cell": call.first_cell }),
  };
  const describe = (media) => `${media.kind} ${media.address} port ${media.port}, ${media.direction}: ${media.formats.join(", ")}`;
  show("call-body",
    ...(found ? [] : [note("warn", "No node has this call any more. This is how it was last seen."), ...missingNotes(missing)]),
    html("dl", {}, ...Object.entries(facts).flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, isolated(value))])),
    ...(handovers.length ? [html("h3", {}, "Handovers"), casesTable([{ handovers }])] : []),
    html("h3", {}, "Legs"),
    table(call.legs, {
      Peer: (leg) => PARTIES[leg.peer]?.[0],
      "Call-ID": (leg) => leg.call_id,
      ...(call.state !== "ended" && {
        Role: (leg) => leg.role, State: (leg) => leg.state, "The peer's media": (leg) => leg.media.map(describe).join("; "),
      }),
    }, "None."),
    html("h3", {}, "History"), ladder(call.history));
}

let searched = "";

// Each part asks by itself, so that a slow one holds up no other. `path` is empty while it has nothing to ask.
const search = (query) => `history?${new URLSearchParams(query)}`;
const PARTS = {
  nodes: { every: 2000, path: () => "nodes", show: showNodes },
  failures: { every: 5000, path: () => search({ failed: true, since: "24h", limit: 20 }), show: (found) => showCases("failures", found, "None.") },
  day: { every: 10000, path: () => "day", show: showDay },
  calls: { every: 3000, path: () => search({ limit: 20 }), show: (found) => showCases("calls", found, "None.") },
  found: { every: 5000, isOptional: true, path: () => searched && search({ text: searched, limit: 50 }), show: (found) => showCases("found-body", found, "No such call or handover.") },
  call: { every: 2000, isOptional: true, path: () => chosenCall() && search({ session: chosenCall() }), show: showCall },
};

function showTrouble() {
  const failure = Object.values(PARTS).find((part) => part.failure)?.failure, needsToken = failure?.status === 401;
  const complaint = needsToken ? sessionStorage.getItem("token") && "That is not this node's token."
    : failure && (failure.status ? failure.message : "The node does not answer. What you see is out of date.");
  show("trouble", complaint || "");
  byId("trouble").hidden = !complaint;
  byId("login").hidden = !needsToken;
  for (const part of ["content", "health"]) byId(part).classList.toggle("stale", Boolean(failure));
}

async function refresh(name) {
  const part = PARTS[name], path = part.path(), round = (part.round = (part.round ?? 0) + 1);
  let answer, failure;
  clearTimeout(part.timer);
  try {
    answer = path && (await get(`v1/cluster/${path}`));
  } catch (error) {
    failure = error;
  }
  if (round !== part.round) return;

  part.failure = failure;
  if (path && failure?.status !== 401 && !document.hidden) part.timer = setTimeout(refresh, part.every, name);
  showTrouble();
  if (failure) return;
  if (part.isOptional) byId(name).hidden = !path;
  if (!path) return;
  byId("content").hidden = false;
  part.show(answer);
}

const refreshAll = () => Object.keys(PARTS).forEach(refresh);

function onSubmit(form, act) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

onSubmit("login", () => {
  sessionStorage.setItem("token", byId("token").value.trim().replace(/[^!-~]/g, "?"));
  refreshAll();
});
onSubmit("search", () => {
  searched = byId("search-for").value.trim();
  location.hash = "";
  refresh("found");
});
addEventListener("hashchange", () => refresh("call").then(() => scrollTo(0, 0)));
document.addEventListener("visibilitychange", () => document.hidden || refreshAll());
refreshAll();
