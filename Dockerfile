FROM python:3.11-slim-bookworm

# PyGMT loads libgmt.so, a name that only the -dev package provides.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ghostscript gmt gmt-gshhg-low libgmt-dev \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY ampgrid /source/ampgrid
# Debian 12 has GMT 6.4, and PyGMT 0.16 is the last that accepts it.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir "/source[gmt,records,hazard,cluster]" "pygmt==0.16.*" \
    && useradd --create-home --uid 1000 ampgrid \
    && install --directory --owner ampgrid /data

USER 1000
WORKDIR /data
ENTRYPOINT ["ampgrid"]
CMD ["--help"]
