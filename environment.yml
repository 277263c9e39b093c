# In the checkout: conda env create -f environment.yml && conda activate corrlib
name: corrlib
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.15
  - pandas>=2.2
  - matplotlib>=3.9
  - numba>=0.61
  - platformdirs>=4
  - charset-normalizer>=3.3
  - openpyxl>=3.1
  - pooch>=1.8
  - pyarrow>=16
  - ipykernel>=6.29
  - jinja2>=3.1
  - jupyterlab>=4.2
  - nbconvert>=7.16
  - papermill>=2.6
  - pillow>=10
  - tqdm>=4.66
  - typer>=0.15
  - pip
  - pip:
      - dpkt>=1.9.8
      - latex2mathml>=3.78
      - ncompress>=1.0.2
      - -e .[sim,cluster,test]
