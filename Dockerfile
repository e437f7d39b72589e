FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    STRUCTRIDE_CACHE_DIR=/var/cache/structride \
    STRUCTRIDE_DATA_DIR=/data

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY workers workers
COPY structride structride
# The link keeps `python -m workers.health` working, which older compose files use.
RUN pip install --no-cache-dir --constraint constraints.txt . \
    && site=$(python -c "import site; print(site.getsitepackages()[0])") \
    && ln -s structride/workers "$site/workers" \
    && useradd --uid 10001 --create-home structride \
    && install -d -o structride /data /var/cache/structride

USER 10001
WORKDIR /data
# Machine code is for the build's processor. On another kind, the first start compiles again.
RUN python -c "from structride.dispatch.warmup import two_node_city; from structride.roads.city import City; \
from structride.simulation.replay.runner import warm_up_replay; \
warm_up_replay(); warm_up_replay(City(two_node_city().network, labels=True))"

EXPOSE 8000
ENTRYPOINT ["structride"]
CMD ["--help"]
