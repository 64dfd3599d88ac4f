site_name: pbnb
site_description: Parallel branch and bound for stochastic mixed-integer programs
theme:
  name: mkdocs
  highlightjs: false # It would be fetched from the network.
use_directory_urls: false # So that the site can be read from disk.
hooks:
  - docs/hooks.py
exclude_docs: |
  *.py
  __pycache__/
watch:
  - pbnb
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Guides:
      - Planning an airlift: planner.md
      - Modelling: modelling.md
      - One whole model: whole-models.md
      - More stages, and rows across scenarios: stages.md
      - Solving again: solving-again.md
      - Running on a cluster: cluster.md
      - Checkpoints: checkpoints.md
  - Design:
      - How it works: how-it-works.md
      - The airlift model: airlift-model.md
      - The paper and the code: paper.md
      - Contributing: contributing.md
  - Benchmarks: benchmarks.md
  - Reference:
      - The airlift tables: airlift-tables.md
      - Options: options.md
      - Commands: commands.md
      - Python API: api.md
      - Results: results.md
      - Problem files: formats.md
      - Glossary: glossary.md
