FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    STRUCTRIDE_CACHE_DIR=/var/cache/structride \
    STRUCTRIDE_DATA_DIR=/data

# osmium, which reads OpenStreetMap files, needs libexpat1. Debian keeps only a package's newest version, so no pin.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY workers workers
COPY structride structride
COPY deploy/prepare_image.py ./
# The link keeps `python -m workers.health` working, which older compose files use.
RUN pip install --no-cache-dir --constraint constraints.txt . \
    && site=$(python -c "import site; print(site.getsitepackages()[0])") \
    && ln -s structride/workers "$site/workers" \
    && useradd --uid 10001 --create-home structride \
    && install -d -o structride /data /var/cache/structride /var/cache/structride/networks

USER 10001
WORKDIR /data
# Machine code is for the build's processor. On another kind, the first start compiles again.
RUN python -P /src/prepare_image.py

EXPOSE 8000
ENTRYPOINT ["structride"]
CMD ["--help"]
