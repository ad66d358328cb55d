// What the page knows, and its talk with the server. The server holds the edits.

const TOKEN = new URLSearchParams(location.search).get("token") ?? "";
// Quick edits in a row do not each wait for the slower figures.
const DETAILS_DELAY = 60;
const CLOSE_POLL = 700;

/** view: the booked figures. range, details, net: the slower ones. local: what is open, ticked or focused. */
export const store = { place: null, view: null, details: null, range: null, net: null, message: null, waiting: 0, local: {} };

let draw = () => {};
let queue = Promise.resolve();
let detailsTimer, closeTimer, isFetchingDetails;

export function start(render) {
  // Never inside another drawing, which may itself move the focus and so change the state.
  let isDue = false;
  draw = () => {
    if (!isDue) queueMicrotask(() => ((isDue = false), render()));
    isDue = true;
  };
  addEventListener("hashchange", () => request("view"));
  // Files may have changed, or another tab may have edited, while this one was hidden.
  addEventListener("focus", () => store.view && refreshStatus());
  request("view");
}

export const address = (path, query = {}) => `${path}?${new URLSearchParams({ ...query, token: TOKEN })}`;
const wantedPlace = () => ({ page: "overview", ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) });
const valueOf = (given) => (typeof given === "function" ? given() : given);
const pageKey = ({ page, segment, measure }) => JSON.stringify([page, segment, measure]);

/** The link to another place. Keys that are null are dropped. */
export function link(changes) {
  const place = { ...store.place, origin: null, age: null, ...changes };
  return `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value != null))}`;
}

export function setLocal(changes) {
  Object.assign(store.local, changes);
  draw();
}

export function say(message) {
  store.message = message;
  draw();
}

export const isFresh = (figures) => figures?.revision === store.view.head.revision;

/** An edit of the open segment, or of all if that box is ticked. `keys` may be a function, as `body` may. */
export function edit(kind, keys, { everySegment = store.local.everySegment } = {}) {
  const segments = everySegment ? store.view.head.segments : [store.view.segment];
  return request("edit", () => ({ kind, segments, ...valueOf(keys) }));
}

/** Requests go one at a time, in order. `body` may be a function, to be read when its turn comes. */
export function request(action, body) {
  store.waiting += 1;
  clearTimeout(detailsTimer);
  document.body.classList.add("waiting");
  queue = queue.then(async () => {
    const place = wantedPlace();
    let isDone = false;
    try {
      const view = await call(action, place, action === "view" ? undefined : valueOf(body ?? {}));
      if (!store.place || pageKey(place) !== pageKey(store.place)) store.details = null;
      Object.assign(store, { place, view, message: null });
      isDone = true;
    } catch (error) {
      store.message = error.message;
    }
    store.waiting -= 1;
    document.body.classList.toggle("waiting", store.waiting > 0);
    draw();
    detailsTimer = setTimeout(fetchDetails, store.details ? DETAILS_DELAY : 0);
    followClose();
    return isDone;
  });
  return queue;
}

async function call(action, query, body) {
  const options = body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(address(`api/${action}`, query), options).catch(() => {
    throw new Error("The workbench does not answer. If it was stopped, start it again and open its new address.");
  });
  if (response.ok) return response.json();
  if (response.status === 403) throw new Error(await response.text());
  const said = await response.json().catch(() => ({}));
  throw new Error(said.error ?? "That failed unexpectedly. The terminal shows why.");
}

async function fetchDetails() {
  const { place, view } = store;
  if (!view || store.waiting || isFetchingDetails) return;
  const wanted = ["range", "details", ...(view.head.has_reinsurance ? ["net"] : [])].find((name) => !isFresh(store[name]));
  if (!wanted) return;
  isFetchingDetails = true;
  const details = await call(wanted, place).catch((error) => ({ revision: view.head.revision, error: error.message }));
  isFetchingDetails = false;
  if (wanted !== "details" || pageKey(place) === pageKey(store.place)) store[wanted] = details;
  draw();
  if (details.revision > store.view.head.revision && !store.waiting) request("view");
  else if (isFresh(details)) fetchDetails();
  else detailsTimer = setTimeout(fetchDetails, DETAILS_DELAY);
}

async function refreshStatus() {
  const head = await call("status", {}).catch((error) => say(error.message));
  if (!head || store.waiting) return followClose();
  if (head.revision > store.view.head.revision) return request("view");
  if (head.revision === store.view.head.revision) store.view.head = head;
  draw();
  followClose();
}

function followClose() {
  clearTimeout(closeTimer);
  if (store.view?.head.close?.state === "running") closeTimer = setTimeout(refreshStatus, CLOSE_POLL);
}
