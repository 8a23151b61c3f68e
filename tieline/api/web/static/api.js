// Requests to the daemon.

const ANSWER_MS = 8000;
const FILE_MS = 300_000;
const TOKEN = "tieline-token";

export class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token.trim());

const address = (route, query) => `${route}?${new URLSearchParams(query)}`;

export const read = async (route, query = {}) => (await ask(address(route, query))).json();
export const file = async (route, query) => (await ask(address(route, query), {}, FILE_MS)).blob();
export const command = async (name, fields) =>
  (await ask(name, { method: "POST", body: JSON.stringify(fields) })).json();

async function ask(route, options = {}, milliseconds = ANSWER_MS) {
  const token = sessionStorage.getItem(TOKEN);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const signal = AbortSignal.timeout(milliseconds);
  const answer = await fetch(`api/${route}`, { ...options, headers, signal });
  // Another may have been entered while this request was under way.
  if (answer.status === 401 && token === sessionStorage.getItem(TOKEN)) {
    sessionStorage.removeItem(TOKEN);
  }
  if (!answer.ok) throw new Refusal(answer.status, (await answer.json()).error);
  return answer;
}
