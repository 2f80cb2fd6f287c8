# From the repository's root: docker build -f deploy/Dockerfile -t inlet:0.1.0 .
ARG NODE_IMAGE=node:24.21.0-bookworm-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /src
COPY . .
RUN npm pack && mkdir image && tar -xzf inlet-*.tgz -C image --strip-components=1
# Installing the tarball would take the newest indirect dependencies. These are the locked ones, which were tested.
RUN npm ci --omit=dev --workspaces=false --ignore-scripts && mv node_modules image/
RUN mkdir image/bin && ln -s ../packages/cli/dist/main.js image/bin/inlet

FROM ${NODE_IMAGE}
COPY --from=build /src/image /opt/inlet
ENV NODE_ENV=production PATH=/opt/inlet/bin:$PATH
# Every command finds a config mounted at /etc/inlet/inlet.yaml. Only /tmp need be writable.
WORKDIR /etc/inlet
# By number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8080 9464
ENTRYPOINT ["inlet"]
CMD ["run"]
