// The console's state is its address, so that it can be shared and the back button works.

export const RANGE_KEYS = ["range", "from", "to"];
const CARRIED_KEYS = [...RANGE_KEYS, "cell", "group", "refresh"];

export const parameters = () => new URLSearchParams(location.search);

export function only(keys) {
  return new URLSearchParams([...parameters()].filter(([key]) => keys.includes(key)));
}

/** `changes` holds a value or a list for each key. An empty one removes the key. */
function addressOf(path, query, changes) {
  for (const [key, values] of Object.entries(changes)) {
    query.delete(key);
    for (const value of [values].flat()) if (value != null && value !== "") query.append(key, value);
  }
  return `${path}${query.size ? "?" : ""}${query}`.replaceAll("%3A", ":");
}

/** Another page, with the same time range, cells and groups. */
export function carriedTo(path, changes = {}) {
  return addressOf(path, only(CARRIED_KEYS), changes);
}

export function navigate(address, state = null) {
  const isSame =
    address === location.pathname + location.search && state?.subscriber === history.state?.subscriber;
  history[isSame ? "replaceState" : "pushState"](state, "", address);
  dispatchEvent(new Event("navigated"));
}

export function change(changes) {
  navigate(addressOf(location.pathname, parameters(), changes));
}

/** Under `--imsi clear` a subscriber is an IMSI. That travels in the tab's history, never in the address. */
export function traceAddress({ subscriber, call }, changes = {}) {
  const isImsi = /^\d{5,15}$/.test(subscriber ?? "");
  const address = carriedTo("/trace", { ...changes, subscriber: isImsi ? "" : subscriber, call });
  return [address, isImsi ? { subscriber } : null];
}

export function isPlainClick(event) {
  return !(
    event.defaultPrevented ||
    event.button ||
    event.ctrlKey ||
    event.metaKey ||
    event.shiftKey ||
    event.altKey
  );
}

export function traceLink(wanted) {
  const [href, state] = traceAddress(wanted);
  function onclick(event) {
    if (!isPlainClick(event)) return;
    event.preventDefault();
    navigate(href, state);
  }
  return { href, onclick };
}

/** The properties of an anchor for a panel's link and the clicked row. */
export function panelLink(link, record) {
  const values = { ...link.values };
  for (const [name, column] of Object.entries(link.columns)) values[name] = record[column];
  if (link.target === "trace") return Object.values(values).some(Boolean) ? traceLink(values) : null;
  const path = `/d/${link.target}`;
  return {
    href: path === location.pathname ? addressOf(path, parameters(), values) : carriedTo(path, values),
  };
}
