# Build from the project's root: docker build -f docker/Dockerfile -t dikewatch .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY models models
COPY db db
COPY service service
COPY dashboard dashboard
RUN python -m venv /opt/dikewatch \
 && /opt/dikewatch/bin/pip install --no-cache-dir -c constraints.txt '.[postgresql,cluster]'

FROM python:3.11-slim
RUN useradd --uid 1000 --create-home dikewatch && install -d -o dikewatch /district
COPY --from=build /opt/dikewatch /opt/dikewatch
ENV PATH=/opt/dikewatch/bin:$PATH
USER dikewatch
WORKDIR /district
VOLUME /district
HEALTHCHECK --interval=60s --timeout=30s --start-period=30m \
  CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8502/health', timeout=25, trust_env=False).raise_for_status()"]
ENTRYPOINT ["dikewatch"]
CMD ["serve"]
