package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rivo/uniseg"
)

const gutter = "  "

// screen lays out text in lines of at most width cells. text/tabwriter can
// neither align columns both ways, nor measure wide characters.
type screen struct {
	strings.Builder
	width int
	// abridged holds the texts that were cut to fit a table, by their note's number.
	abridged []string
}

func (s *screen) line(text string) { s.WriteString(strings.TrimRight(text, " ") + "\n") }

func (s *screen) paragraph(text string) { s.fill(strings.Split(text, " ")) }

// list breaks lines only between its items.
func (s *screen) list(head string, items []string) {
	words := []string{head}
	for i, item := range items {
		if i < len(items)-1 {
			item += ","
		}
		words = append(words, item)
	}
	s.fill(words)
}

// fill wraps words, and indents the lines after the first.
func (s *screen) fill(words []string) {
	line := words[0]
	for _, word := range words[1:] {
		if uniseg.StringWidth(line)+1+uniseg.StringWidth(word) > s.width {
			s.fold(line)
			line = gutter + word
		} else {
			line += " " + word
		}
	}
	s.fold(line)
}

// fold breaks a line that has no better place to break.
func (s *screen) fold(line string) {
	head, rest := cut(line, s.width)
	for s.line(head); rest != ""; s.line(gutter + head) {
		head, rest = cut(rest, s.width-len(gutter))
	}
}

// cut splits text after as many whole characters as fit in width cells.
func cut(text string, width int) (head, rest string) {
	for rest = text; rest != ""; {
		_, after, cells, _ := uniseg.FirstGraphemeClusterInString(rest, -1)
		if width -= cells; width < 0 && len(rest) < len(text) {
			break
		}
		rest = after
	}
	return text[:len(text)-len(rest)], rest
}

// strip is a column's lines, all of one width. The first three are its heading.
type strip []string

func (p strip) width() int { return uniseg.StringWidth(p[0]) }

func totalWidth(strips []strip) int {
	width := -len(gutter)
	for _, p := range strips {
		width += len(gutter) + p.width()
	}
	return width
}

// table continues in another block, with the keys again, if it is too wide. The
// first three figures are never parted, as they are the queue and the loss.
func (s *screen) table(t table) {
	const together = 3
	var figures []strip
	for _, c := range t.Figures {
		figures = append(figures, figureStrip(c))
	}
	keys := s.keyStrips(t.Keys, s.width-totalWidth(figures[:together])-len(gutter))
	block := slices.Concat(keys, figures[:together])
	for _, figure := range figures[together:] {
		if totalWidth(append(block, figure)) > s.width {
			s.block(block)
			block = slices.Clone(keys)
		}
		block = append(block, figure)
	}
	for _, c := range t.Spare {
		if wider := append(block, figureStrip(c)); totalWidth(wider) <= s.width {
			block = wider
		}
	}
	s.block(block)
}

func (s *screen) block(strips []strip) {
	s.line("")
	for i := range strips[0] {
		parts := make([]string, len(strips))
		for j, p := range strips {
			parts[j] = p[i]
		}
		if line := strings.Join(parts, gutter); strings.TrimSpace(line) != "" {
			s.line(line)
		}
	}
}

// keyStrips abridges the longest keys until all fit in room.
func (s *screen) keyStrips(columns []column, room int) (strips []strip) {
	const widest, narrowest = 32, 6
	known := len(s.abridged)
	for limit := widest; ; limit -= 2 {
		strips, s.abridged = nil, s.abridged[:known]
		for _, c := range columns {
			lines := []string{"", s.abridge(c.Title, limit), ""}
			for _, cell := range c.Cells {
				lines = append(lines, s.abridge(cell.Text, limit))
			}
			strips = append(strips, pad(lines, false))
		}
		if totalWidth(strips) <= room || limit == narrowest {
			return strips
		}
	}
}

// abridge leaves the number of a note, so that texts which begin alike still differ.
func (s *screen) abridge(text string, limit int) string {
	if uniseg.StringWidth(text) <= limit {
		return text
	}
	if !slices.Contains(s.abridged, text) {
		s.abridged = append(s.abridged, text)
	}
	mark := fmt.Sprintf("…[%d]", slices.Index(s.abridged, text)+1)
	head, _ := cut(text, limit-uniseg.StringWidth(mark))
	return head + mark
}

func figureStrip(c column) strip {
	var values, margins []string
	for _, cell := range c.Cells {
		values, margins = append(values, cell.Text), append(margins, cell.Margin)
	}
	values, margins = pad(values, true), pad(margins, false)
	first, last, twoWords := strings.Cut(c.Title, " ")
	if !twoWords {
		first, last = "", first
	}
	lines := []string{first, last, c.Unit}
	for i := range values {
		lines = append(lines, values[i]+margins[i])
	}
	return pad(lines, true)
}

func pad(lines []string, toRight bool) strip {
	var width int
	for _, line := range lines {
		width = max(width, uniseg.StringWidth(line))
	}
	for i, line := range lines {
		if space := strings.Repeat(" ", width-uniseg.StringWidth(line)); toRight {
			lines[i] = space + line
		} else {
			lines[i] = line + space
		}
	}
	return lines
}
