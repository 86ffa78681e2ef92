FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY openusage_web openusage_web
COPY providers providers
COPY templates templates
COPY static static
RUN python -m venv /opt/openusage \
    && /opt/openusage/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/openusage /opt/openusage
# A new volume takes its owner and mode from this folder.
RUN useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin openusage \
    && install -d -o openusage -g openusage -m 700 /data
ENV PATH=/opt/openusage/bin:$PATH OPENUSAGE_DATA_DIR=/data PYTHONUNBUFFERED=1 MALLOC_ARENA_MAX=2
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["openusage-web", "serve", "--host", "0.0.0.0", "--port", "8000"]
