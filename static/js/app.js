import "./zone.js";
import "./refresh.js";
import "./keys.js";
import "./controls.js";

if (document.querySelector("[data-figure]")) import("./charts.js");
