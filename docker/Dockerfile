# From the project's root:
#   docker build -f docker/Dockerfile -t ribbons .
#   docker build -f docker/Dockerfile -t ribbons --build-arg BASE=debian:13 .
ARG BASE=dolfinx/dolfinx:v0.11.0
FROM ${BASE}

RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev libegl1 libgl1-mesa-dri python3 python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*

# The FEniCS image has its own Python environment on PATH, and no /opt/venv.
# Its compiler flags, in root's home, would be lost with the user, and the compiled forms with
# them. So no home is asked: the forms are built with DOLFINx's defaults, which suit any processor.
ENV PATH=/opt/venv/bin:${PATH} XDG_CACHE_HOME=/opt/cache XDG_CONFIG_HOME=/opt/config
COPY pyproject.toml README.md LICENSE /opt/ribbons/
COPY dolfinx_ribbons /opt/ribbons/dolfinx_ribbons
RUN if python3 -c 'from mpi4py import MPI; import dolfinx' 2>/dev/null; \
    then python3 -m pip install --no-cache-dir /opt/ribbons; \
    else python3 -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir '/opt/ribbons[standalone]'; \
    fi

COPY demos /opt/ribbons/demos
COPY docker/precompile.py docker/entrypoint.sh /opt/ribbons/
RUN cd /tmp && python3 /opt/ribbons/precompile.py && python3 /opt/ribbons/demos/demo_own_energy.py \
    && rm -rf /tmp/results && mkdir -p /opt/config && chmod -R a+rwX /opt/cache /opt/config

WORKDIR /work
ENTRYPOINT ["bash", "/opt/ribbons/entrypoint.sh"]
CMD ["run", "moebius", "--plot"]
