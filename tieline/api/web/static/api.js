// Requests to the daemon.

const ANSWER_MS = 8000;
const TOKEN = "tieline-token";

export class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token.trim());

export const read = (route, query = {}) => ask(`${route}?${new URLSearchParams(query)}`);
export const command = (name, fields) =>
  ask(name, { method: "POST", body: JSON.stringify(fields) });

async function ask(route, options = {}) {
  const token = sessionStorage.getItem(TOKEN);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const signal = AbortSignal.timeout(ANSWER_MS);
  const answer = await fetch(`api/${route}`, { ...options, headers, signal });
  // Another may have been entered while this request was under way.
  if (answer.status === 401 && token === sessionStorage.getItem(TOKEN)) {
    sessionStorage.removeItem(TOKEN);
  }
  const body = await answer.json();
  if (!answer.ok) throw new Refusal(answer.status, body.error);
  return body;
}
