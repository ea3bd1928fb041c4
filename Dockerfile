FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/spanplan
ENV PATH=/opt/spanplan/bin:$PATH
WORKDIR /source
COPY requirements/runtime.txt requirements/runtime.txt
RUN pip install --no-cache-dir --requirement requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY api api
COPY core core
COPY examples examples
COPY migrations migrations
COPY spanplan spanplan
COPY worker worker
RUN pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
# osmium links libexpat, which this base lacks. Its version is left open so that a rebuild takes Debian's fixes.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
RUN useradd --create-home --uid 10001 spanplan && install --directory --owner spanplan --group 0 --mode 0770 /data
COPY --from=build /opt/spanplan /opt/spanplan
ENV PATH=/opt/spanplan/bin:$PATH \
    SPANPLAN_DATA_DIR=/data \
    SPANPLAN_PORTABLE_KERNELS=true
# Compiled by root and kept beside the package, where every user id can load the kernels and none can change them.
RUN spanplan prepare
USER 10001
WORKDIR /data
# Proves the image.
RUN spanplan demo
EXPOSE 8000
CMD ["spanplan", "serve", "--host", "0.0.0.0"]
