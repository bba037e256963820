# From the project's root: conda env create -f environment.yml && conda activate ribbons
name: ribbons
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - c-compiler
  - matplotlib-base>=3.8
  - numpy>=2.2
  - pillow>=10
  - pydantic>=2.7
  - pyvista>=0.47
  - rich>=13
  - scipy>=1.14
  - typer>=0.15
  - pip
  - pip:
      - .
