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
RUN useradd --create-home --uid 10001 spanplan && install --directory --owner spanplan /data
COPY --from=build /opt/spanplan /opt/spanplan
# The package's own folder is read-only to this user, so compiled kernels are cached in its home.
ENV PATH=/opt/spanplan/bin:$PATH \
    NUMBA_CACHE_DIR=/home/spanplan/kernels \
    SPANPLAN_DATA_DIR=/data
USER 10001
WORKDIR /home/spanplan
# Proves the image, and compiles the kernels that the examples use.
RUN spanplan demo
EXPOSE 8000
CMD ["spanplan", "serve", "--host", "0.0.0.0"]
