import { byId, pageData } from "./dom.js";
import { Tree } from "./tree.js";

byId("title").textContent = pageData.title;
new Tree(pageData.nodes, false);
