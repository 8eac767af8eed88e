# Written by `make lock`.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - annotated-types==0.8.0
      - charset-normalizer==3.5.3
      - fastexcel==0.21.0
      - filelock==4.7.0
      - fsspec==2026.9.0
      - jinja2==3.1.6
      - markupsafe==3.0.4
      - mpmath==1.3.0
      - networkx==3.6.1
      - numpy==2.4.6
      - polars==2.2.0
      - polars-runtime-32==2.2.0
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - safetensors==0.8.0
      - scipy==1.17.1
      - setuptools==84.2.1
      - sympy==1.14.0
      - torch==2.13.0
      - tqdm==4.70.2
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
