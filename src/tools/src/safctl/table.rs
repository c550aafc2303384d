//! Aligned text for people. Every cell is made printable here, so callers pass text as it came.

use std::io::{self, Write};
use std::iter;

use saf_present::Printable;

/// A heading, and the side that its column keeps to.
#[derive(Clone, Copy)]
pub enum Column {
    Left(&'static str),
    Right(&'static str),
}

/// Writes the headings and the rows, two blanks apart.
pub fn write<const N: usize>(
    out: &mut impl Write,
    columns: [Column; N],
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    let headings = columns.map(|(Column::Left(heading) | Column::Right(heading))| heading.into());
    let printable = |row: [String; N]| row.map(|cell| Printable(cell.as_bytes()).to_string());
    let rows: Vec<_> = iter::once(headings).chain(rows).map(printable).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    for row in &rows {
        let padded = iter::zip(row, iter::zip(columns, widths)).map(|(cell, (column, width))| {
            let blanks = " ".repeat(width - cell.chars().count());
            match column {
                Column::Left(_) => format!("{cell}{blanks}"),
                Column::Right(_) => format!("{blanks}{cell}"),
            }
        });
        writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}

/// Writes each name with its value beside it.
pub fn write_facts(out: &mut impl Write, facts: &[(&str, String)]) -> io::Result<()> {
    let width = facts.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    facts.iter().try_for_each(|(name, value)| {
        writeln!(out, "{name:width$}  {}", Printable(value.as_bytes()))
    })
}

/// A number of bytes, rounded for reading.
pub fn size(bytes: u64) -> String {
    let units = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match bytes.checked_ilog(1024).unwrap_or(0) {
        0 => format!("{bytes} B"),
        power => {
            let amount = bytes as f64 / 1024_u64.pow(power) as f64;
            format!("{amount:.1} {}", units[power as usize - 1])
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_as_wide_as_what_is_printed() {
        let mut out = Vec::new();
        let rows = [["é\n".into(), size(1536)], ["longer".into(), size(0)]];
        write(&mut out, [Column::Left("NAME"), Column::Right("SIZE")], rows.into_iter()).unwrap();
        assert_eq!(out, "NAME       SIZE\né\\n     1.5 KiB\nlonger      0 B\n".as_bytes());
    }
}
