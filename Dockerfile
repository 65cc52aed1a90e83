# Debian and not Alpine, because the embedded PostgreSQL is built for glibc. It brings its other libraries itself.
FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# The node-linux packages are for machines with an older Node. Copied files keep their modes, whatever the umask was.
RUN npm run build \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && rm -rf node_modules/node-linux-* node_modules/.bin node_modules/@types \
  && chmod -R a+rX package.json LICENSE bin docs scripts locales migrations views \
  && mkdir /data

FROM node:24-bookworm-slim
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/package.json /app/LICENSE /app/scripts/health-check.js ./
COPY --from=build /app/bin bin
COPY --from=build /app/dist dist
COPY --from=build /app/sdk/dist sdk/dist
COPY --from=build /app/docs docs
COPY --from=build /app/locales locales
COPY --from=build /app/migrations migrations
COPY --from=build /app/views views
COPY --from=build --chown=1000:1000 /data /data
RUN ln -s /app/bin/gatehouse.js /usr/local/bin/gatehouse

ENV NODE_ENV=production GATEHOUSE_HOST=0.0.0.0 PORT=4400 GATEHOUSE_DATA_DIR=/data
# A gatehouse.yaml that is mounted here is found without a setting.
WORKDIR /etc/gatehouse
# The image's user `node`. Kubernetes can tell only from a number that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 4400
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["node", "/app/health-check.js"]
# No shell and no npm in between, so that SIGTERM reaches the server.
ENTRYPOINT ["gatehouse"]
CMD ["serve"]
