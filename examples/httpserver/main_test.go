package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/internal/testenv"
)

func TestServesTheKernel(t *testing.T) {
	ns := testenv.Namespace(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	output, out := io.Pipe()
	go func() { out.CloseWithError(ns.Do(func() error { return serve(ctx, out) })) }()
	_, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)

	client := http.Client{Transport: &http.Transport{DialContext: ns.Dial}, Timeout: testenv.Patience}
	response, err := client.Get("http://10.77.0.2/")
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Regexp(t, `^Hello, 10\.77\.0\.1:\d+\.\n$`, string(body))

	stop()
	_, err = io.ReadAll(output)
	assert.NoError(t, err, "the server's result")
}
