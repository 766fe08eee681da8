import { codeOf } from '../errors.js';
import { isAboutTheStatement, type Session } from './session.js';

/** What a statement gave, or why it was refused. Neither is set if it ran out of time. */
export interface Answer {
  value?: string;
  error?: { code?: string; message: string };
}

export async function answerOf(session: Session, sql: string, parameters: unknown[] = []): Promise<Answer> {
  try {
    const rows = await session.rows(sql, parameters);
    return { value: rows.map((row) => Object.values(row).map(String).join(', ')).join('\n') };
  } catch (error) {
    if (isAboutTheStatement(error)) return { error: { code: error.code, message: error.message } };
    if (/^(57014|53200)$/.test(codeOf(error) ?? '')) return {};
    throw error;
  }
}
