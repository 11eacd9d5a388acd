site_name: lrnta
strict: true
site_dir: .site
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - The library and the command: library.md
  - The app: app.md
  - The Compress page: compress-page.md
  - Teaching: teaching.md
  - Choosing ranks: ranks.md
  - Opening files: files.md
  - The strict method: strict.md
  - Densities: densities.md
  - The paper: paper.md
  - Experiments: experiments.md
  - Performance: performance.md
  - Compression: compression.md
  - What a file changes: assessing.md
  - Zarr: zarr.md
  - File format: file-format.md
  - Cubes larger than memory: large-data.md
  - API reference: reference.md
  - Development: development.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
