# The hosts of slow_guide.py. Their network is closed, so what they will install is downloaded here.
ARG BASE
FROM $BASE AS bare
ARG APT_CONF
ARG APT_MIRROR
ENV DEBIAN_FRONTEND=noninteractive container=docker
RUN printf '%s\n' "$APT_CONF" 'Dpkg::Options:: "--force-unsafe-io";' >/etc/apt/apt.conf.d/90test && \
    rm -f /etc/apt/apt.conf.d/docker-clean /etc/dpkg/dpkg.cfg.d/docker && \
    if [ -n "$APT_MIRROR" ]; then \
        rm -f /etc/apt/sources.list.d/* && echo "deb $APT_MIRROR bookworm main" >/etc/apt/sources.list; \
    fi && \
    apt-get -qq update && apt-get -qq install --no-install-recommends systemd dbus procps man-db && \
    rm -f /usr/sbin/policy-rc.d && systemctl mask getty.target systemd-binfmt.service systemd-remount-fs.service
# systemd gets the container's own part of the cgroup tree, and no more.
CMD ["sh", "-c", "mount -t cgroup2 none /sys/fs/cgroup && exec /lib/systemd/systemd"]

FROM bare AS clone
RUN apt-get -qq install --no-install-recommends git
# A layer of its own saves the download when only the code has changed.
COPY build.txt /tmp/
RUN xargs apt-get -qq install --no-install-recommends </tmp/build.txt
COPY release /release
RUN /release/deploy/package/build && mv /release/build/*.deb /srv/release.package && rm -rf /release
COPY eatf.git /srv/eatf.git
COPY from-clone.sh /tmp/
RUN git clone -q file:///srv/eatf.git /src && cd /src && sh -e /tmp/from-clone.sh && \
    cpack --config build/CPackConfig.cmake -R 99.0.0 -B later && \
    mv build/*.deb /srv/ && mv later/*.deb /srv/later.package && rm -rf /src /srv/eatf.git

FROM bare AS host
WORKDIR /root
COPY --from=clone /srv/eatf_*.deb ./
COPY --from=clone /srv/later.package later.deb
COPY --from=clone /srv/release.package release.deb
RUN apt-get -qq install --no-install-recommends systemd-sysv && \
    apt-get -qq install --download-only --no-install-recommends ./eatf_*.deb redis-server redis-sentinel logrotate
# Debian's units for Redis ask for a user namespace, which a container may not have.
RUN for unit in server server@ sentinel; do \
        printf '[Service]\nPrivateUsers=no\n' | \
            install -D -m 644 /dev/stdin /etc/systemd/system/redis-$unit.service.d/container.conf; \
    done
