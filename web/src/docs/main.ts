// The page at /docs, which shows the server's openapi.json with Swagger UI. It shares no code with the main page.
// The viewer is bundled and minified already, so the build only copies it.
import viewer from "swagger-ui-dist/swagger-ui-bundle.js?url";
import notices from "swagger-ui-dist/swagger-ui-bundle.js.LICENSE.txt?url";
import "swagger-ui-dist/swagger-ui.css";
import "./style.css";

declare const SwaggerUIBundle: (options: Record<string, unknown>) => unknown;

function show(): void {
  SwaggerUIBundle({
    dom_id: "#viewer",
    url: new URL("openapi.json", location.href).href,
    deepLinking: true,
    // By default, the viewer has a third party check the document.
    validatorUrl: null,
  });
}

document.documentElement.classList.toggle("dark-mode", matchMedia("(prefers-color-scheme: dark)").matches);
document.getElementById("notices")?.setAttribute("href", notices);

const script = document.createElement("script");
script.src = viewer;
script.addEventListener("load", show);
document.head.append(script);
