# A tag such as v0.2.0 builds the program and the Python wheel for each platform, and drafts a release that holds them.
name: release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read
jobs:
  build:
    strategy:
      matrix:
        include:
          - { runner: ubuntu-22.04, platform: linux-x86_64 }
          - { runner: ubuntu-22.04-arm, platform: linux-aarch64 }
          - { runner: macos-14, platform: macos-aarch64 }
          - { runner: windows-2022, platform: windows-x86_64 }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      # The program embeds text files, which must not get the line ends of Windows.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup default 1.95
      - name: Build the program, and ask it a question
        run: |
          grep -x "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml || { echo "The tag is not the version in Cargo.toml."; exit 1; }
          cargo build --release --locked
          target/release/ternion load --store target/db docs/examples/languages.ttl
          target/release/ternion query --store target/db 'ASK { ?s ?p ?o }' | grep true
          mkdir dist package
          cp "$(find target/release -maxdepth 1 -name ternion -o -name ternion.exe)" README.md LICENSE-* packaging/* package
          tar czf "dist/ternion-$GITHUB_REF_NAME-${{ matrix.platform }}.tar.gz" -C package .
      - name: Build the wheel, and import it
        run: |
          pip install maturin
          maturin build --release --locked --out dist
          pip install dist/*.whl
          cd dist && python -c 'import ternion; ternion.Store()'
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: dist
  draft:
    needs: build
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --notes-file CHANGELOG.md
        env:
          GH_TOKEN: ${{ github.token }}
