// The report's script.

import { byId } from "./dom.js";
import { offerTables } from "./download.js";
import { explore, unpack } from "./explorer.js";
import { offerImages } from "./pictures.js";

try {
  const data = JSON.parse(byId("page-data").textContent);
  offerTables(document);
  offerImages(document);
  if (data) explore(await unpack(data));
  document.body.dataset.state = "ready";
} catch (error) {
  document.body.dataset.state = "failed";
  throw error;
}
