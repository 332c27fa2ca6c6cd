# The images of deploy/compose.yaml. Build from the root of the checkout:
#
#   docker build -f deploy/Dockerfile -t eatf-node .
#
# The targets are `node` (the default), `lab` (Redis, Kamailio and the parties) and `prometheus`.
# APT_CONF and APT_MIRROR carry a host's apt settings (deploy/apt-settings). Each image is a copy
# of a stage's files, so that they are not in its history either.
ARG BASE=debian:12-slim

FROM $BASE AS base
COPY deploy/compose/install /usr/local/sbin/install-packages

FROM base AS lab-files
ARG APT_CONF
ARG APT_MIRROR
COPY deploy/packages/lab.txt deploy/packages/drill.txt /tmp/
RUN install-packages /tmp/lab.txt /tmp/drill.txt && install -d -o nobody /data

FROM scratch AS lab
COPY --from=lab-files / /
COPY deploy /eatf/deploy
ENV PATH=/eatf/deploy/compose:/usr/sbin:/usr/bin PYTHONPATH=/eatf/deploy PYTHONUNBUFFERED=1
USER nobody

FROM base AS prometheus-files
ARG APT_CONF
ARG APT_MIRROR
RUN echo prometheus >/tmp/list.txt && install-packages /tmp/list.txt && install -d -o nobody /data

FROM scratch AS prometheus
COPY --from=prometheus-files / /
COPY deploy/compose/prometheus.yml deploy/monitoring/alerts.yml /etc/prometheus/
COPY deploy/compose/healthy /usr/local/bin/
USER nobody
CMD ["prometheus", "--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/data"]

FROM base AS tools
ARG APT_CONF
ARG APT_MIRROR
COPY deploy/packages/build.txt /tmp/
RUN install-packages /tmp/build.txt

FROM tools AS build
WORKDIR /src
COPY CMakeLists.txt ./
COPY cmake cmake
COPY common common
COPY proto proto
COPY eatf-node eatf-node
RUN rm -f cmake/package.cmake && cmake -B /build && cmake --build /build --parallel "$(nproc)" && strip /build/bin/*
# The packages that hold the programs' libraries, whatever this release of the base calls them.
RUN readelf -d /build/bin/* | sed -n 's|.*NEEDED.*\[\(.*\)\]|*/\1|p' | xargs -d '\n' dpkg-query -S | \
    cut -d: -f1 | sort -u >/build/libraries.txt

FROM base AS node-files
ARG APT_CONF
ARG APT_MIRROR
COPY --from=build /build/libraries.txt /tmp/
RUN install-packages /tmp/libraries.txt

FROM scratch AS node
COPY --from=node-files / /
COPY deploy/compose/healthy /usr/local/bin/
COPY --from=build /build/bin/ /usr/local/bin/
USER nobody
ENTRYPOINT ["eatf-node"]
