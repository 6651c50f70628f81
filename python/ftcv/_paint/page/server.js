// HTTP requests to the server. URLs are relative, so each includes the page's token.

export class RequestError extends Error {
  constructor(text, reason) {
    super(text);
    this.reason = reason;
  }
}

async function sendRequest(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch {
    throw new RequestError("ftcv paint has stopped. Start it again in the terminal.", "gone");
  }
  if (response.ok) return response;
  const { error, reason } = await response.json().catch(() => ({ error: response.statusText }));
  throw new RequestError(error, reason);
}

export async function fetchState() {
  return await (await sendRequest("state")).json();
}

// If there is a `file`, it is the request body, and the other fields go in the query string.
export async function postAction(action, { file, ...fields }) {
  const path = file ? `${action}?${new URLSearchParams(fields)}` : action;
  const headers = { "Content-Type": file ? "application/octet-stream" : "application/json" };
  const body = file ?? JSON.stringify(fields);
  return await (await sendRequest(path, { method: "POST", headers, body })).json();
}

export async function fetchTile(layer, query) {
  const response = await sendRequest(`${layer}?${new URLSearchParams(query)}`);
  return await createImageBitmap(await response.blob());
}
