//! Tables of plain text, and their forms for the terminal, Markdown and HTML.

/// The columns of a terminal that running text may fill.
const WIDTH: usize = 96;

/// A table whose every string is plain text: each form escapes what it must.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    /// Its heading.
    pub title: String,
    /// A paragraph on how to read it, or nothing.
    pub note: String,
    /// The columns' names.
    pub header: Vec<String>,
    /// The cells.
    pub rows: Vec<Vec<String>>,
    /// Whether the last column holds long text, to be broken into lines.
    pub wraps: bool,
}

impl Table {
    /// A table with no rows yet.
    pub fn new(
        title: impl Into<String>,
        note: impl Into<String>,
        header: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            title: title.into(),
            note: note.into(),
            header: header.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
            wraps: false,
        }
    }

    /// Whether a column holds figures, which line up on the right.
    fn is_numeric(&self, column: usize) -> bool {
        let mut cells = self.rows.iter().filter_map(|row| row.get(column));
        !self.is_wrapped(column)
            && cells.all(|cell| !cell.starts_with(char::is_alphabetic) || cell == "skipped")
    }

    fn is_wrapped(&self, column: usize) -> bool {
        self.wraps && column + 1 == self.header.len()
    }

    /// In aligned columns, for a terminal.
    pub fn text(&self) -> String {
        let lines = || [&self.header].into_iter().chain(&self.rows);
        let width = |column: usize| {
            let cells = lines().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let layout: Vec<_> = (0..self.header.len())
            .map(|c| (width(c), self.is_numeric(c)))
            .collect();
        let mut text = format!("\n{}\n\n", self.title);
        for row in lines() {
            let mut line = String::new();
            for (column, (cell, &(width, numeric))) in row.iter().zip(&layout).enumerate() {
                line += &if self.is_wrapped(column) {
                    let margin = line.chars().count();
                    wrapped_to(cell, WIDTH.saturating_sub(margin))
                        .replace('\n', &format!("\n{:margin$}", ""))
                } else if numeric {
                    format!("  {cell:>width$}")
                } else {
                    format!("  {cell:width$}")
                };
            }
            text += line.trim_end();
            text.push('\n');
        }
        if !self.note.is_empty() {
            text += &format!("\n{}\n", wrapped(&self.note));
        }
        text
    }

    /// As a section of a Markdown page.
    pub fn markdown(&self) -> String {
        let mut text = format!("\n## {}\n\n", escape_markdown(&self.title));
        if !self.note.is_empty() {
            text += &format!("{}\n\n", escape_markdown(&self.note));
        }
        text + &self.bare_markdown()
    }

    /// As Markdown, without its heading and note.
    pub fn bare_markdown(&self) -> String {
        let line = |cells: &[String]| {
            let cells: Vec<String> = cells.iter().map(|cell| escape_markdown(cell)).collect();
            format!("| {} |\n", cells.join(" | "))
        };
        let mut text = line(&self.header);
        for column in 0..self.header.len() {
            text += if self.is_numeric(column) {
                "|--:"
            } else {
                "|---"
            };
        }
        text += "|\n";
        text.extend(self.rows.iter().map(|row| line(row)));
        text
    }

    /// As a section of an HTML page.
    pub fn html(&self) -> String {
        self.html_tinted(|_, _| None)
    }

    /// As HTML, with the background colour that `tint` gives for a row and column.
    pub(super) fn html_tinted(&self, tint: impl Fn(usize, usize) -> Option<String>) -> String {
        let class = |column| {
            if self.is_numeric(column) {
                " class=n"
            } else if self.is_wrapped(column) {
                " class=w"
            } else {
                ""
            }
        };
        let classes: Vec<&str> = (0..self.header.len()).map(class).collect();
        let mut html = format!("<h2>{}</h2>\n", escape_html(&self.title));
        if !self.note.is_empty() {
            html += &format!("<p>{}</p>\n", escape_html(&self.note));
        }
        html += "<div class=scroll><table>\n<tr>";
        for (name, class) in self.header.iter().zip(&classes) {
            html += &format!("<th{class}>{}", escape_html(name));
        }
        for (row, cells) in self.rows.iter().enumerate() {
            html += "\n<tr>";
            for (column, (cell, class)) in cells.iter().zip(&classes).enumerate() {
                let style =
                    tint(row, column).map(|colour| format!(" style=\"background:{colour}\""));
                html += &format!(
                    "<td{class}{}>{}",
                    style.unwrap_or_default(),
                    escape_html(cell)
                );
            }
        }
        html + "\n</table></div>\n"
    }
}

pub(super) fn table(title: &str, note: &str, header: &[&str], rows: Vec<Vec<String>>) -> Table {
    Table {
        rows,
        ..Table::new(title, note, header.iter().copied())
    }
}

/// Breaks a paragraph into lines that fit a terminal.
pub(super) fn wrapped(paragraph: &str) -> String {
    wrapped_to(paragraph, WIDTH)
}

pub(super) fn wrapped_to(paragraph: &str, width: usize) -> String {
    let mut lines = vec![String::new()];
    for word in paragraph.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < width => *line += &format!(" {word}"),
            _ => lines.push(format!(" {word}")),
        }
    }
    format!(" {}", lines.join("\n "))
}

/// Text that HTML shows as it is.
pub(super) fn escape_html(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Text that Markdown shows as it is, on one line.
pub(super) fn escape_markdown(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        if "\\`*_[]<>|&~$#@".contains(letter) {
            escaped.push('\\');
        }
        escaped.push(if letter.is_control() { ' ' } else { letter });
    }
    // These would become links with no markup at all.
    escaped.replace("://", "\\://").replace("www.", "www\\.")
}
