// Asks the console's server. A failure becomes an Error whose message is fit to show.

async function request(path, options) {
  let response;
  try {
    // An address with a user and password in it cannot be the base of a fetch.
    response = await fetch(`${location.origin}/api/${path}`, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The console's server cannot be reached.");
  }
  if (response.ok) return response.json();
  throw new Error((await response.text()).trim() || `The server answered with status ${response.status}.`);
}

export function get(path, parameters = {}, signal = null) {
  return request(`${path}?${new URLSearchParams(parameters)}`, { signal });
}

/** For whatever may hold an IMSI, which must stay out of addresses and so out of proxies' logs. */
export function post(path, body, signal = null) {
  const headers = { "Content-Type": "application/json" };
  return request(path, { method: "POST", headers, body: JSON.stringify(body), signal });
}

/** Gives each task a signal, and aborts the one before: a late answer never overwrites a newer one. */
export function latestOnly() {
  let controller = new AbortController();
  return () => {
    controller.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
