// The page's entry point, which loads the styles and mounts the app.
import { render } from "preact";
import "uplot/dist/uPlot.min.css";
import { App } from "./app";
import "./styles/base.css";
import "./styles/layout.css";
import "./styles/parts.css";
import { watchForLinks } from "./visit";

watchForLinks();
render(<App />, document.getElementById("app") ?? document.body);
