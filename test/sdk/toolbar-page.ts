import { createElement } from "react";
import { createRoot } from "react-dom/client";
import { App } from "../../sdk/examples/toolbar.tsx";

createRoot(document.querySelector("main")).render(createElement(App));
