FROM node:24-bookworm-slim
WORKDIR /app
COPY package.json package-lock.json ./
# The image has its own Node, and runs against DATABASE_URL, so neither optional package is needed.
# esbuild's program is optional too, but its install script fetches that.
RUN npm ci --omit=dev --omit=optional && npm cache clean --force
COPY bin bin
COPY db db
COPY docs docs
COPY examples examples
COPY operations operations
COPY plugins plugins
COPY src src
COPY README.md CONTRIBUTING.md schema.graphql ./
RUN mkdir /data && chown node /data
ENV NODE_ENV=production HOST=0.0.0.0 FIELDGRAPH_DATA_DIR=/data
USER node
EXPOSE 5678
ENTRYPOINT ["node", "bin/fieldgraph.js"]
CMD ["start"]
