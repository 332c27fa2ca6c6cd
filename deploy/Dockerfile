# The images of deploy/compose.yaml. Build from the root of the checkout:
#
#   docker build -f deploy/Dockerfile -t eatf-node .
#
# The targets are `node` (the default), `lab` (Redis, Kamailio and the parties) and `prometheus`.
# Without BuildKit, every stage above the target is built too, so the rarely needed ones come last.
ARG BASE=debian:12-slim

FROM $BASE AS base
COPY deploy/compose/install-packages deploy/compose/healthy /usr/local/bin/

FROM base AS tools
COPY deploy/packages/build.txt /tmp/
RUN install-packages /tmp/build.txt

FROM scratch AS sources
COPY CMakeLists.txt /
COPY cmake /cmake
COPY deploy/package /deploy/package
COPY common /common
COPY proto /proto
COPY eatf-node /eatf-node

FROM tools AS build
COPY --from=sources / /src
# The list is of the packages that hold the programs' libraries, whatever the base calls them.
RUN cmake -S /src -B /build && cmake --build /build --parallel "$(nproc)" && strip /build/bin/* && \
    readelf -d /build/bin/* | sed -n 's|.*NEEDED.*\[\(.*\)\]|*/\1|p' | xargs -d '\n' dpkg-query -S | \
    cut -d: -f1 | sort -u >/build/libraries.txt

FROM base AS node
COPY --from=build /build/libraries.txt /tmp/
RUN install-packages /tmp/libraries.txt && install -d -o nobody /data /var/lib/eatf
USER nobody
ENTRYPOINT ["eatf-node"]
COPY --from=build /build/bin/ /usr/local/bin/

FROM base AS lab
COPY deploy/packages/lab.txt deploy/packages/drill.txt /tmp/
RUN install-packages /tmp/lab.txt /tmp/drill.txt && install -d -o nobody /data
ENV PATH=/eatf/deploy/compose:/usr/sbin:/usr/bin PYTHONPATH=/eatf/deploy PYTHONUNBUFFERED=1
USER nobody
COPY deploy /eatf/deploy

FROM base AS prometheus
RUN echo prometheus | install-packages && install -d -o nobody /data
USER nobody
CMD ["prometheus", "--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/data"]
COPY deploy/compose/prometheus.yml deploy/monitoring/alerts.yml /etc/prometheus/

FROM node
