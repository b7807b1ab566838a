# docker build -t ternion .
# docker run --rm -i -v ternion:/data ternion load --store /data/store - < data.ttl
# docker run -p 9080:9080 -v ternion:/data -e TERNION_WRITE_TOKEN ternion
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN useradd --system --uid 999 --no-create-home ternion && install -d -o ternion /data
COPY --from=build /source/target/release/ternion /usr/local/bin/
USER 999
VOLUME /data
# Off loopback, nobody may write until TERNION_WRITE_TOKEN is set.
ENV TERNION_STORE=/data/store TERNION_BIND=0.0.0.0:9080
EXPOSE 9080
ENTRYPOINT ["ternion"]
CMD ["serve"]
