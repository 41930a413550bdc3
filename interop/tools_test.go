package interop_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/internal/testenv"
	"github.com/subtcp/subtcp/stack"
)

// start runs a tool on the host. Waiting for it returns its standard output.
func (h linuxHost) start(tool string, args ...string) (wait func() *bytes.Buffer) {
	h.tb.Helper()
	ctx, cancel := context.WithTimeout(h.tb.Context(), patience)
	h.tb.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, testenv.Tool(h.tb, tool), args...)
	stdout := new(bytes.Buffer)
	cmd.Stdout = stdout
	process := testenv.Start(h.tb, h.ns, cmd)
	return func() *bytes.Buffer {
		h.tb.Helper()
		status, stderr := process.Finish()
		require.Zero(h.tb, status, "%s: %s", tool, stderr)
		return stdout
	}
}

func (s stream) saveToFile(t subtest) (path string) {
	t.Helper()
	var content bytes.Buffer
	require.NoError(t, s.writeTo(&content))
	path = filepath.Join(t.TempDir(), "stream")
	require.NoError(t, os.WriteFile(path, content.Bytes(), 0o600))
	return path
}

func TestCurlUploadsAndDownloads(t *testing.T) {
	each(t, ipVersions, func(t subtest, v ipVersion) {
		r, linux := newLinuxRig(t, stack.TCPConfig{})
		upload, download := newStream(1<<20), newStream(1<<20)
		server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			if err := upload.readAllFrom(request.Body); err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
				return
			}
			_ = download.writeTo(w) // curl would report it
		})}
		listener := r.us.listen(t, v)
		go func() { _ = server.Serve(listener) }()
		defer server.Close()

		curl := linux.start("curl", "--disable", "--noproxy", "*", "--globoff", "--silent", "--show-error", "--fail",
			"--upload-file", upload.saveToFile(t), "http://"+r.us.service(v)+"/")
		assert.NoError(t, download.readAllFrom(curl()))
	})
}

// Iperf3 talks only to itself, so our stack relays between its client and its
// server: it listens for the one and dials the other. The sender reads a file,
// which the relay compares with what it is sent.
func TestIperf3RunsThroughOurStack(t *testing.T) {
	const (
		size       = 1 << 20
		cookieSize = 37 // the client names its test on each connection
	)
	each(t, ipVersions, func(t subtest, v ipVersion) {
		r, linux := newLinuxRig(t, stack.TCPConfig{})
		// Iperf3 garbles its file after a short write, so let the kernel take it all at once.
		linux.sysctl("net.ipv4.tcp_wmem", fmt.Sprint(4*size, 4*size, 4*size))
		data, port := newStream(size), strconv.Itoa(servicePort)
		listener := r.us.listen(t, v)

		server := linux.start("iperf3", "--server", "--one-off", "--port", port, "--bind", linux.addresses[v].Addr().String())
		var control conn
		await(t, "the server", func() bool {
			control, _ = r.us.dial(t, linux.service(v))
			return control != nil
		})
		client := linux.start("iperf3", "--client", r.us.addresses[v].Addr().String(), "--port", port,
			"--file", data.saveToFile(t))

		controlEnded := carryAndRecord(accept(t, listener), control, io.Discard)
		fromClient := accept(t, listener)
		toServer, err := r.us.dial(t, linux.service(v))
		require.NoError(t, err)
		var relayed bytes.Buffer
		dataEnded := carryAndRecord(fromClient, toServer, &relayed)

		client()
		server()
		controlEnded()
		dataEnded()
		relayed.Next(cookieSize)
		assert.NoError(t, data.readAllFrom(&relayed))
	})
}

// carryAndRecord joins two connections, and records all that the client sends, even once
// the server has stopped listening.
func carryAndRecord(client, server conn, record io.Writer) (wait func()) {
	var directions sync.WaitGroup
	directions.Go(func() {
		_, _ = io.Copy(server, io.TeeReader(client, record))
		_, _ = io.Copy(record, client)
		_ = server.CloseWrite()
	})
	directions.Go(func() {
		_, _ = io.Copy(client, server)
		_ = client.CloseWrite()
	})
	return directions.Wait
}
