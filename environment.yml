# From the project's root: conda env create -f environment.yml && conda activate ribbons
name: ribbons
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py>=3.23
  - mpich
  - c-compiler
  - matplotlib-base>=3.8.4
  - numpy>=2.2
  - openpyxl>=3.1
  - pillow>=10
  - pint>=0.24.4
  - pydantic>=2.7
  - pyvista>=0.47
  - rich>=13.6
  - scipy>=1.14
  - typer>=0.18
  - vtk>=9.4.2
  - mesalib  # Draws pictures without a display.
  - pip
  - pip:
      - ipctk>=1.6,!=1.6.1
      - .
