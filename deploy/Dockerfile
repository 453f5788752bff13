# From the project's root: docker build -f deploy/Dockerfile -t gppchain .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE NOTICE deploy/constraints.txt ./
COPY chain chain
COPY plugins plugins
COPY schemas schemas
RUN python -m venv /opt/gppchain && /opt/gppchain/bin/pip install --no-cache-dir -c constraints.txt ".[all]"

FROM python:3.11-slim-bookworm
# rasterio's wheels load the system's expat.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 gppchain \
    && install -d -o gppchain /var/lib/gppchain /var/cache/gppchain
COPY --from=build /opt/gppchain /opt/gppchain
ENV PATH=/opt/gppchain/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/gppchain/numba \
    MPLCONFIGDIR=/var/cache/gppchain/matplotlib
USER 10001
WORKDIR /var/lib/gppchain
HEALTHCHECK --interval=1m --start-period=1m \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9631/healthz', timeout=10)"]
ENTRYPOINT ["gppchain"]
CMD ["serve", "-c", "/etc/gppchain/chain.yaml"]
