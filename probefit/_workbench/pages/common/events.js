// Receives the server's events, which report the progress and the end of each task (see server.js).

import { byId, setChildren } from "./dom.js";

const eventListeners = [];

export const onTaskEvent = (listener) => eventListeners.push(listener);

// Pass the server's progress events to the listeners, and show a banner if the server stops.
//
// A browser allows only six connections to a server, so its tabs share one stream of events. The tab
// that holds a lock reads the stream and relays it. When that tab closes, another gets the lock.
export function listenForEvents() {
  const tabs = new BroadcastChannel("events");
  const latestByLane = new Map(); // each lane's latest event, as JSON

  function deliver(text) {
    const event = JSON.parse(text);
    if (latestByLane.get(event.lane) === text) return; // it was repeated for the sake of another tab
    latestByLane.set(event.lane, text);
    eventListeners.forEach((listener) => listener(event));
  }

  tabs.onmessage = ({ data }) => data.event && deliver(data.event);
  tabs.postMessage({ isNewTab: true });
  navigator.locks.request("events", () => new Promise((releaseLock) => {
    const events = new EventSource("/events");
    const relay = (text) => tabs.postMessage({ event: text });
    tabs.onmessage = ({ data }) => data.isNewTab && latestByLane.forEach(relay);
    events.onmessage = ({ data }) => {
      relay(data);
      deliver(data);
    };
    events.onerror = () => {
      events.close(); // a restarted server has a new token, so reconnecting would be refused
      byId("offline").hidden = false;
      setChildren(byId("background"));
      releaseLock(); // the next tab then finds out for itself
    };
    window.addEventListener("pagehide", () => events.close());
  }));
}
