// The page's state in the address: `#view/state`, where the state is JSON in URL-safe base64.
// A fragment is never sent to the server, so it stays out of its logs.

export function readLink() {
  const [view, packed = ""] = location.hash.slice(1).split("/");
  try {
    const bytes = Uint8Array.from(atob(packed.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
    return { view, saved: packed ? Object(JSON.parse(new TextDecoder().decode(bytes))) : null };
  } catch {
    return { view, saved: null, broken: true };
  }
}

export function linkTo(view, state) {
  const bytes = new TextEncoder().encode(JSON.stringify(state));
  const packed = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  const fragment = packed.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return `${location.origin}${location.pathname}#${view}/${fragment}`;
}
