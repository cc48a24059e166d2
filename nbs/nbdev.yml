project:
  output-dir: _docs

website:
  title: "panelbook"
  site-url: "/"
  description: "A Jupyter textbook and package on panel and factor econometrics for credit risk and interest rates"
  repo-branch: main
  repo-url: ""

format-links:
  - html
  - format: commonmark
    text: Markdown
