// A bookmark holds the token of an earlier start. The page leaves today's where only this origin reads it.
const path = localStorage.getItem("path");
if (path && path !== location.pathname && /^\/[0-9a-f]{32}\/$/.test(location.pathname)) {
  location.replace(path + location.search + location.hash);
}
