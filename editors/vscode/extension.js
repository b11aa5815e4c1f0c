// Starts `atk lsp` for AtkLog documents.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("atklog").get("path"), args: ["lsp"] };
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "atklog" }));
  client = new LanguageClient("atklog", "AtkLog", server, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
