// Starts the page. The views load once the service has described itself, so that a failure to do so can be shown.

import { byId, fill } from "./dom.js";
import { setUpTheme } from "./theme.js";
import { notice } from "./widgets.js";

setUpTheme();
import("./navigation.js").then(
  (navigation) => navigation.start(),
  (error) => fill(byId("workbench"), notice("error", `The page could not start. ${error.message}`)),
);
