// The status page. What the node sends only ever becomes text nodes, never markup.
"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 5000;
const SESSIONS_SHOWN = 50;
const LADDER_WIDTH = 1040, LETTER_WIDTH = 7.5;
const TONES = { serving: "good", up: "good", transferred: "good", draining: "warn", drained: "warn", none: "quiet" };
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
const callLink = (id) => html("a", { class: "id", href: `#${encodeURIComponent(id)}` }, id);

// Leaves what has not changed alone, so that a selection outlives a refresh.
function show(id, ...children) {
  const now = byId(id), next = fill(now.cloneNode(), {}, children);
  if (!now.isEqualNode(next)) now.replaceChildren(...next.childNodes);
}

function table(rows, columns, ifEmpty) {
  if (!rows.length) return quiet(ifEmpty);
  const head = html("tr", {}, ...Object.keys(columns).map((name) => html("th", {}, name)));
  const cells = (row) => Object.values(columns).map((value) => html("td", {}, isolated(value(row))));
  return html("table", {}, head, ...rows.map((row) => html("tr", {}, ...cells(row))));
}

async function get(path) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  const body = await response.json();
  if (response.ok || response.status === 400 || response.status === 404) return body;
  throw Object.assign(new Error(body.error), { status: response.status });
}

function showStatus(status) {
  document.title = `EATF ${status.node_id}: ${status.state}`;
  show("node", status.node_id);
  show("health", badge(status.state), badge(`Redis: ${status.redis}`, status.redis),
    status.unsaved && status.redis === "down" ? badge(`${status.unsaved} not in Redis`) : "",
    quiet(`version ${status.version}, started ${moment(status.started)}`));
}

function nodeCard(node) {
  const name = html("b", {}, node.node_id ?? node.address);
  const isElsewhere = node.admin && !node.self;
  const distance = node.self ? "this node" : node.reachable ? `round trip ${node.round_trip_ms} ms` : "no answer";
  return html("p", {},
    badge(node.reachable || node.state === "lost" ? node.state : "unreachable"),
    isElsewhere ? html("a", { href: `http://${node.admin}/` }, name) : name, html("br", {}),
    `${node.sessions} ${node.sessions === 1 ? "session" : "sessions"}, ${distance}`, html("br", {}),
    quiet([node.address, node.version].filter(Boolean).join(" · ")));
}

function showNodes({ nodes }) {
  const siteOf = (node) => node.site ?? "site unknown";
  nodes.sort((a, b) => a.address.localeCompare(b.address));
  show("sites", ...[...new Set(nodes.map(siteOf))].sort().map((site) =>
    html("div", { class: "site" }, html("h3", {}, site), ...nodes.filter((node) => siteOf(node) === site).map(nodeCard))));
}

function showSessions({ sessions, next, error }) {
  if (error) return show("sessions", html("span", { class: "bad" }, error));
  sessions.sort((a, b) => b.started.localeCompare(a.started));
  show("sessions", table(sessions, {
    Session: (session) => callLink(session.id),
    Started: (session) => moment(session.started),
    State: (session) => words(session.state),
    From: (session) => session.from,
    Number: (session) => session.numbers.join(", "),
    IMEI: (session) => session.imei,
    "Served by": (session) => PARTIES[session.serving]?.[0],
  }, "None."), next && sessions.length ? html("p", {}, quiet("There may be more. Find one, or use eatfctl sessions.")) : "");
}

function showTransfers({ transfers }) {
  show("transfers", table(transfers.slice(0, 20), {
    Time: (transfer) => moment(transfer.time),
    Session: (transfer) => callLink(transfer.session),
    Kind: (transfer) => transfer.kind,
    Result: (transfer) => badge(transfer.result),
    Took: (transfer) => `${transfer.took_ms} ms`,
    Why: (transfer) => [transfer.status, transfer.reason].filter(Boolean).join(" "),
  }, "None since this node started."));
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

function showCall(id, call) {
  byId("call").hidden = !id;
  if (!id) return;
  show("call-id", id);
  if (call.error) return show("call-body", quiet(`${call.error}. Try eatfctl show, with --records for a call that has ended.`));
  const facts = {
    State: words(call.state), From: call.from, Started: moment(call.started), To: call.uri,
    Answered: moment(call.answered), Number: call.numbers.join(", "), IMEI: call.imei, STN: call.stn,
    "Charging id": call.charging_id, Cell: call.cell,
  };
  const describe = (media) => `${media.kind} ${media.address} port ${media.port}, ${media.direction}: ${media.formats.join(", ")}`;
  show("call-body",
    html("dl", {}, ...Object.entries(facts).flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, isolated(value))])),
    html("h3", {}, "Legs"),
    table(call.legs, {
      Peer: (leg) => PARTIES[leg.peer]?.[0],
      Role: (leg) => leg.role,
      State: (leg) => leg.state,
      "Call-ID": (leg) => leg.call_id,
      "The peer's media": (leg) => leg.media.map(describe).join("; "),
    }, "None."),
    html("h3", {}, "History"), ladder(call.history));
}

let search = {}, timer, round = 0;

async function refresh() {
  const thisRound = ++round, id = location.hash.slice(1).replace(/\W/g, "");
  const paths = ["status", "nodes", `sessions?${new URLSearchParams({ limit: SESSIONS_SHOWN, ...search })}`, "transfers"];
  let answers, failure;
  clearTimeout(timer);
  try {
    answers = await Promise.all([...paths, ...(id ? [`sessions/${id}`] : [])].map((path) => get(`v1/${path}`)));
  } catch (error) {
    failure = error;
  }
  if (thisRound !== round) return;

  const needsToken = failure?.status === 401;
  const complaint = needsToken ? sessionStorage.getItem("token") && "That is not this node's token."
    : failure && (failure.status ? failure.message : "The node does not answer. What you see is out of date.");
  if (!needsToken) timer = setTimeout(refresh, REFRESH_MS);
  show("trouble", complaint || "");
  byId("trouble").hidden = !complaint;
  byId("login").hidden = !needsToken;
  for (const part of ["content", "health"]) byId(part).classList.toggle("stale", Boolean(failure));
  if (failure) return;

  byId("content").hidden = false;
  [showStatus, showNodes, showSessions, showTransfers].forEach((render, index) => render(answers[index]));
  showCall(id, answers[paths.length]);
}

function onSubmit(form, act) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
    refresh();
  });
}

onSubmit("login", () => sessionStorage.setItem("token", byId("token").value.trim().replace(/[^!-~]/g, "?")));
onSubmit("search", () => {
  const value = byId("search-for").value.trim();
  search = value ? { [byId("search-by").value]: value } : {};
});
addEventListener("hashchange", () => refresh().then(() => scrollTo(0, 0)));
refresh();
