// node pyodide_runner.mjs PYODIDE_FOLDER DATA_FOLDER SCRIPT.py: run a script on Pyodide, with a folder as /data.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [distribution, data, script] = process.argv.slice(2);
const { loadPyodide } = await import(pathToFileURL(join(distribution, "pyodide.mjs")));
const pyodide = await loadPyodide({ indexURL: distribution });
await pyodide.loadPackage(["numpy", "scipy", "micropip"], { messageCallback: () => {} });
pyodide.mountNodeFS("/data", data);
try {
  await pyodide.runPythonAsync(readFileSync(script, "utf-8"));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
