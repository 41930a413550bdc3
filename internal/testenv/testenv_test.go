package testenv

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
)

// spy notes how a test would have ended.
type spy struct {
	testing.TB
	skipped, failed string
}

func (s *spy) Skipf(format string, args ...any)  { s.skipped = fmt.Sprintf(format, args...) }
func (s *spy) Fatalf(format string, args ...any) { s.failed = fmt.Sprintf(format, args...) }

func TestMissingToolSkipsWithTheReason(t *testing.T) {
	t.Setenv("CI", "")
	s := &spy{TB: t}
	Tool(s, "no-such-tool")
	assert.Contains(t, s.skipped, "needs no-such-tool")
	assert.Empty(t, s.failed)
}

func TestMissingToolFailsInCI(t *testing.T) {
	t.Setenv("CI", "true")
	s := &spy{TB: t}
	Tool(s, "no-such-tool")
	assert.Contains(t, s.failed, "no-such-tool")
	assert.Empty(t, s.skipped)
}
